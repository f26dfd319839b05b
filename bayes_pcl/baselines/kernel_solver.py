"""A kernel bridge that minimises a weighted norm of its residuals, tuned by cross-validation.

    alpha = argmin (t - K alpha)' R R' (t - K alpha) + penalty alpha' K alpha

With R R' = K_c (K_c + gamma I)^-1 this is the closed-form min-max solution, and with R R' = K_c
it is maximum moment restriction.
"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray

FOLDS = 4
PENALTIES = np.geomspace(1e-7, 1, 15)


def solve_path(
    kernel: FloatArray, critic: FloatArray, target: FloatArray, penalties: FloatArray
) -> FloatArray:
    """alpha = R (R'KR + penalty I)^-1 R't for each penalty: (rows, penalties)."""
    values, vectors = np.linalg.eigh(critic.T @ kernel @ critic)
    basis = critic @ vectors
    return basis @ ((target @ basis)[:, None] / (np.maximum(values, 0)[:, None] + penalties))


def stabilised(root: FloatArray, ridge: float) -> FloatArray:
    """R with R R' = K_c (K_c + ridge I)^-1, from the root F of K_c."""
    values, vectors = np.linalg.eigh(root.T @ root)
    return root @ vectors / np.sqrt(np.maximum(values, 0) + ridge)


def fit_bridge(
    kernels: list[FloatArray], root: FloatArray, target: FloatArray, ridge: float | None
) -> tuple[int, FloatArray]:
    """Which kernel leaves the least held-out moment loss, and its alpha at the best penalty.

    Args:
        root: The root of the critic's kernel.
        ridge: The critic's stabiliser, or None for maximum moment restriction.
    """

    def critic(rows: np.ndarray) -> FloatArray:
        return root[rows] / np.sqrt(rows.sum()) if ridge is None else stabilised(root[rows], ridge)

    fold, every = np.arange(len(target)) % FOLDS, np.ones(len(target), bool)
    critics = [critic(fold != held) for held in range(FOLDS)]
    judge, losses = critic(every), []
    for kernel in kernels:
        residuals = np.empty((len(target), len(PENALTIES)))
        for held, trained in enumerate(critics):
            train, test = fold != held, fold == held
            penalties = PENALTIES * train.sum()
            alpha = solve_path(kernel[np.ix_(train, train)], trained, target[train], penalties)
            residuals[test] = target[test, None] - kernel[np.ix_(test, train)] @ alpha
        losses.append(((judge.T @ residuals) ** 2).sum(axis=0))
    best, penalty = np.unravel_index(np.argmin(losses), (len(kernels), len(PENALTIES)))
    alpha = solve_path(kernels[best], judge, target, PENALTIES[[penalty]] * len(target))
    return int(best), alpha[:, 0]
