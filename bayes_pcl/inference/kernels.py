"""The sampled densities and their gradients, each as one function for Numba to compile.

PyTensor compiles a graph node by node, which for an MvNormal and its gradient takes over a
minute on a new machine. One node that holds the whole density takes seconds, and runs faster.
Each kernel returns the log density, less a constant, and its gradient. Loops stand in for array
expressions because they compile far quicker.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from bayes_pcl.base.arrays import FloatArray

# The rows that one step of an inversion adds. More leave less of the work to BLAS.
PANEL = 16

KINDS = ("bridge", "mixture", "classifier")
DOUBLES = numba.types.CPointer(numba.float64)
SIGNATURE = numba.float64(DOUBLES, numba.intp, DOUBLES, numba.intp, DOUBLES)

jitable = register_jitable(error_model="numpy")


def flatten(kind: str, *arrays: Any) -> FloatArray:
    """The data of any model as one array: its kind, and each matrix after its shape."""
    parts = (np.append(np.atleast_2d(each).shape, each) for each in arrays)
    return np.concatenate([[KINDS.index(kind)], *parts])


@jitable
def _next(data: FloatArray) -> tuple[FloatArray, FloatArray]:
    rows, columns = int(data[0]), int(data[1])
    return data[2 : 2 + rows * columns].reshape((rows, columns)), data[2 + rows * columns :]


@jitable
def _sweep(matrix: FloatArray) -> float:
    """Turn a small matrix into minus its inverse. Gives its log determinant, if it has one."""
    size, log_determinant, row = len(matrix), 0.0, np.empty(len(matrix))
    for k in range(size):
        pivot = matrix[k, k]
        if not pivot > 0:
            return np.nan
        log_determinant += math.log(pivot)
        for j in range(size):
            row[j] = matrix[k, j] / pivot
        for i in range(size):
            factor = row[i] * pivot
            for j in range(size):
                matrix[i, j] -= factor * row[j]
        for i in range(size):
            matrix[i, k] = matrix[k, i] = row[i]
        matrix[k, k] = -1 / pivot
    return log_determinant


@jitable
def _invert(packed: FloatArray, size: int) -> tuple[FloatArray, float]:
    """The inverse and the log determinant, grown by a few rows at a time from Schur complements."""
    inverse, log_determinant = np.empty((0, 0)), 0.0
    for old in range(0, size, PANEL):
        new = min(PANEL, size - old)
        border, corner = np.empty((new, old)), np.empty((new, new))
        for i in range(new):
            row = packed[(old + i) * (old + i + 1) // 2 :]
            for j in range(old):
                border[i, j] = row[j]
            for j in range(i + 1):
                corner[i, j] = row[old + j]
        solved = np.dot(border, inverse)
        explained = np.dot(solved, border.T)
        for i in range(new):
            for j in range(i + 1):
                corner[i, j] = corner[j, i] = corner[i, j] - explained[i, j]
        log_determinant += _sweep(corner)
        border = np.dot(corner, solved)
        change, grown = np.dot(solved.T, border), np.empty((old + new, old + new))
        for i in range(old):
            for j in range(old):
                grown[i, j] = inverse[i, j] - change[i, j]
        for i in range(new):
            for j in range(old):
                grown[old + i, j] = grown[j, old + i] = border[i, j]
            for j in range(new):
                grown[old + i, old + j] = -corner[i, j]
        inverse = grown
    return inverse, log_determinant


@jitable
def bridge_kernel(
    point: FloatArray,
    constants: FloatArray,
    values: FloatArray,
    slopes: FloatArray,
    moments: FloatArray,
    blocks: FloatArray,
) -> tuple[float, FloatArray]:
    """log Normal(t; 0, base + sum_b tau_b^2 blocks_b) and the prior, where log tau = warp(point).

    Args:
        constants: The prior's centre and spread, and the warp's first knot and step.
        blocks: Each row is a lower triangle, packed row by row. The last is the base.
    """
    centre, spread, first, step = constants[0], constants[1], constants[2], constants[3]
    size, count, value = len(moments), len(point), 0.0
    gradient, variances, stretch = np.empty(count), np.ones(count + 1), np.empty(count)
    for b in range(count):
        knot = int(min(max((point[b] - first) / step, 0.0), values.shape[1] - 2.0))
        past = point[b] - first - knot * step
        bend = (slopes[b, knot + 1] - slopes[b, knot]) / step
        slope = slopes[b, knot] + bend * past
        log_amplitude = values[b, knot] + (slope - bend * past / 2) * past
        score = (log_amplitude - centre) / spread
        value += math.log(slope) - 0.5 * score * score
        gradient[b] = bend / slope - slope * score / spread
        variances[b], stretch[b] = math.exp(2 * log_amplitude), slope

    packed = np.dot(variances, blocks)
    precision, log_determinant = _invert(packed, size)
    pull, start = np.dot(precision, moments), 0
    value -= 0.5 * log_determinant
    for i in range(size):
        value -= 0.5 * pull[i] * moments[i]
        own, source, target = pull[i], precision[i], packed[start:]
        for k in range(i + 1):
            target[k] = 2 * (own * pull[k] - source[k])
        target[i] /= 2
        start += i + 1
    traces = np.dot(blocks, packed)
    for b in range(count):
        gradient[b] += stretch[b] * variances[b] * traces[b]
    return value, gradient


@jitable
def _exp(x: float) -> float:
    """Good to 11 digits within 100 of zero. Unlike the library's, a loop of these is vectorised."""
    x = min(max(x, -200.0), 100.0) / 1024
    y = 1 + x / 5 * (1 + x / 6 * (1 + x * (1 / 7 + x * (1 / 56 + x * (1 / 504)))))
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24) * y)))
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@jitable
def _mixture(predictions: FloatArray, response: FloatArray, likelihoods: FloatArray) -> None:
    """The rows of `predictions` are the experts' means, log scales and gate logits."""
    experts, rows = len(predictions) // 3, len(response)
    densities, total = np.empty((experts, rows)), np.zeros(rows)
    for k in range(experts):
        mean, scale, gate = predictions[k], predictions[experts + k], predictions[2 * experts + k]
        density = densities[k]
        for i in range(rows):
            precision, weight = _exp(-scale[i]), _exp(gate[i])
            residual = (response[i] - mean[i]) * precision
            density[i] = weight * precision * _exp(-0.5 * residual * residual)
            mean[i], scale[i], gate[i] = residual * precision, residual * residual - 1, weight
        for i in range(rows):
            likelihoods[i] += density[i]
            total[i] += gate[i]
    for k in range(experts):
        mean, scale, gate = predictions[k], predictions[experts + k], predictions[2 * experts + k]
        density = densities[k]
        for i in range(rows):
            density[i] /= likelihoods[i]
        for i in range(rows):
            mean[i] *= density[i]
            scale[i] *= density[i]
            gate[i] = density[i] - gate[i] / total[i]
    for i in range(rows):
        likelihoods[i] /= total[i]


@jitable
def _classifier(predictions: FloatArray, response: FloatArray, likelihoods: FloatArray) -> None:
    """The rows of `predictions` are the levels' logits."""
    total = np.zeros(len(response))
    for logits in predictions:
        for i in range(len(response)):
            logits[i] = _exp(logits[i])
            total[i] += logits[i]
    for level, odds in enumerate(predictions):
        for i in range(len(response)):
            own, chance = response[i] == level, odds[i] / total[i]
            likelihoods[i] += own * chance
            odds[i] = own - chance


@jitable
def policy_kernel(
    point: FloatArray, affine: FloatArray, response: FloatArray, design: FloatArray, mixture: bool
) -> tuple[float, FloatArray]:
    """`affine` gives each parameter's score under its prior, and then the coefficients."""
    size, value = len(point), 0.0
    extended = np.ones(size + 1)
    for j in range(size):
        extended[j] = point[j]
    mapped, likelihoods = np.dot(affine, extended), np.zeros(design.shape[1])
    predictions = np.dot(mapped[size:].reshape((-1, len(design))), design)
    # Each fills in the rows' likelihoods, and turns the predictions into their gradient.
    if mixture:
        _mixture(predictions, response, likelihoods)
    else:
        _classifier(predictions, response, likelihoods)
    for likelihood in likelihoods:
        value += math.log(likelihood)
    for j in range(size):
        value -= 0.5 * mapped[j] * mapped[j]
        mapped[j] = -mapped[j]
    for j, slope in enumerate(np.dot(predictions, design.T).reshape(-1)):
        mapped[size + j] = slope
    return value, np.dot(mapped, affine)[:size]


@jitable
def evaluate(point: FloatArray, data: FloatArray) -> tuple[float, FloatArray]:
    """The kernel that `flatten` named, on its arrays."""
    first, rest = _next(data[1:])
    second, rest = _next(rest)
    third, rest = _next(rest)
    if data[0] > 0:
        return policy_kernel(point, first, second[0], third, data[0] == 1)
    moments, rest = _next(rest)
    return bridge_kernel(point, first[0], second, third, moments[0], _next(rest)[0])


def _through_pointers(point: Any, size: int, data: Any, length: int, out: Any) -> float:
    value, gradient = evaluate(numba.carray(point, size), numba.carray(data, length))
    for j in range(size):
        out[j] = gradient[j]
    return value


@cache
def machine_code() -> Any:
    """`evaluate` as a C function, which Numba keeps on disk."""
    return numba.cfunc(SIGNATURE, cache=True, error_model="numpy")(_through_pointers)
