"""The likelihoods and their gradients, each as one function for Numba to compile.

PyTensor compiles a graph node by node, which for an MvNormal and its gradient takes over a
minute on a new machine. One node that holds the whole likelihood takes seconds, and runs faster.
Each function returns the log likelihood followed by its gradient. Loops stand in for array
expressions because they compile far quicker.
"""

import math

import numpy as np

from bayes_pcl.base.arrays import FloatArray


def bridge_kernel(
    log_amplitudes: FloatArray, moments: FloatArray, blocks: FloatArray
) -> FloatArray:
    """log Normal(moments; 0, base + sum_b exp(2 log_amplitudes_b) blocks_b).

    Each row of `blocks` is a lower triangle, packed row by row. The last is the base.
    """
    size, count = len(moments), len(blocks) - 1
    result, variances = np.zeros(1 + len(log_amplitudes)), np.zeros(count + 1)
    variances[count] = 1.0
    for b in range(count):
        variances[b] = math.exp(2 * log_amplitudes[b])
    packed = np.dot(variances, blocks)

    # Row i of the Cholesky factor L is L^-1 times row i of C, and gives row i of L^-1.
    inverse, transposed = np.zeros((size, size)), np.zeros((size, size))
    pull, start = np.zeros(size), 0
    for i in range(size):
        pivot, new, factor = packed[start + i], inverse[i], np.zeros(size)
        for k in range(i):
            entry, source, target = packed[start + k], transposed[k][k:], factor[k:]
            for j in range(i - k):
                target[j] += entry * source[j]
        for j in range(i):
            entry, source = factor[j], inverse[j]
            pivot -= entry * entry
            for k in range(j + 1):
                new[k] -= entry * source[k]
        if not pivot > 0:
            result[0] = -np.inf
            return result
        new[i], scale, white = 1.0, 1 / math.sqrt(pivot), 0.0
        for k in range(i + 1):
            new[k] *= scale
            transposed[k, i] = new[k]
            white += new[k] * moments[k]
        for k in range(i + 1):
            pull[k] += white * new[k]
        result[0] += math.log(scale) - 0.5 * (white * white + math.log(2 * math.pi))
        start += i + 1

    precision, start = np.dot(transposed, inverse), 0
    for i in range(size):
        for k in range(i + 1):
            packed[start + k] = 2 * (pull[i] * pull[k] - precision[i, k])
        packed[start + i] /= 2
        start += i + 1
    traces = np.dot(blocks, packed)
    for b in range(count):
        result[1 + b] = variances[b] * traces[b]
    return result


def mixture_kernel(predictions: FloatArray, response: FloatArray) -> FloatArray:
    """For each row's expert means, log scales and gate logits, laid end to end."""
    experts = len(predictions) // (3 * len(response))
    result, work = np.zeros(1 + len(predictions)), np.empty((4, experts))
    for i in range(len(response)):
        start, joint, total = 3 * experts * i, 1e-250, 0.0
        for k in range(experts):
            precision = math.exp(-predictions[start + experts + k])
            residual = (response[i] - predictions[start + k]) * precision
            weight = math.exp(predictions[start + 2 * experts + k])
            density = weight * precision * math.exp(-0.5 * residual * residual)
            work[0, k], work[1, k], work[2, k], work[3, k] = precision, residual, weight, density
            joint += density
            total += weight
        result[0] += math.log(joint / total) - 0.5 * math.log(2 * math.pi)
        for k in range(experts):
            share, place = work[3, k] / joint, 1 + start + k
            result[place] = share * work[1, k] * work[0, k]
            result[place + experts] = share * (work[1, k] * work[1, k] - 1)
            result[place + 2 * experts] = share - work[2, k] / total
    return result


def classifier_kernel(predictions: FloatArray, response: FloatArray) -> FloatArray:
    """For each row's logits, laid end to end."""
    levels = len(predictions) // len(response)
    result = np.zeros(1 + len(predictions))
    for i in range(len(response)):
        start, total = levels * i, 0.0
        for k in range(start, start + levels):
            result[1 + k] = -math.exp(predictions[k])
            total -= result[1 + k]
        for k in range(start, start + levels):
            result[1 + k] /= total
        own = start + int(response[i])
        result[0] += predictions[own] - math.log(total)
        result[1 + own] += 1
    return result
