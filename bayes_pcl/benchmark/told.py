"""Estimators that are told the right form. An honest interval cannot be much narrower."""

import numpy as np
from scipy import optimize, special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.rows import Rows

NORMAL_REACH = float(special.ndtri(0.975))


def told_interval(
    name: str, prepared: Prepared, high: float, low: float, hidden: int = 1
) -> tuple[float, float]:
    """The contrast by "2sls" or "gmm", and the width of its 95% sandwich interval.

    Both are told that there are `hidden` confounders, and reduce W to so many combinations.
    """
    rows, treatment = prepared.rows, prepared.treatment
    z, w, x = prepared.plain_columns()
    a, doses = (treatment.unfenced_columns(v)[:, 0] for v in (rows.a, treatment([high, low])))
    w = w @ _best_predicted(rows, a, z, w, x)[:, :hidden]
    estimate, influence = (_two_stage if name == "2sls" else _gmm)(rows, a, z, w, x, doses)
    variance = rows.dependence.covariance_of_sum([(slice(None), influence[:, None])]).item()
    return (
        prepared.outcome.unit * estimate,
        prepared.outcome.unit * 2 * NORMAL_REACH * variance**0.5,
    )


def _predict(design: FloatArray, values: FloatArray) -> FloatArray:
    return design @ np.linalg.lstsq(design, values, rcond=1e-10)[0]


def _best_predicted(
    rows: Rows, a: FloatArray, z: FloatArray, w: FloatArray, x: FloatArray
) -> FloatArray:
    """Combinations of W, in the order in which Z predicts them, given A and X."""
    plain, w = np.column_stack([rows.inner(a), rows.root, rows.inner(x)]), rows.inner(w)
    predicted = _predict(np.hstack([plain, rows.inner(z), rows.inner(a[:, None] * z)]), w)
    own, left = (v - _predict(plain, v) for v in (predicted, w))
    shares, axes = np.linalg.eig(np.linalg.pinv(left.T @ left) @ own.T @ own)
    return axes[:, np.argsort(-shares.real)].real


def _two_stage(
    rows: Rows, a: FloatArray, z: FloatArray, w: FloatArray, x: FloatArray, doses: FloatArray
) -> tuple[float, FloatArray]:
    """Each row's influence is its share of the estimate's error."""
    plain = np.column_stack([rows.inner(a), rows.root, rows.inner(x)])
    regressors, y = np.hstack([plain, rows.inner(w)]), rows.inner(rows.y)
    solver = np.linalg.pinv(_predict(np.hstack([plain, rows.inner(z)]), regressors), 1e-8)
    slopes, step = solver @ y, doses[0] - doses[1]
    return step * slopes[0], step * solver[0] * (y - regressors @ slopes)


def _gmm(
    rows: Rows, a: FloatArray, z: FloatArray, w: FloatArray, x: FloatArray, doses: FloatArray
) -> tuple[float, FloatArray]:
    """h = exp(b a + g'x) (c0 + c1 w), with the instruments 1, A, X and W's prediction."""
    plain, w = np.column_stack([a, x, np.ones(len(a))]), w[:, 0]
    predicted = _predict(np.column_stack([plain, z, a[:, None] * z]), w)
    instruments = np.column_stack([plain, predicted]) * rows.root[:, None] ** 2

    def h(point: FloatArray, dose: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """With its gradient."""
        inner = np.column_stack([0 * a + dose, x])
        factor = np.exp((inner @ point[:-2]).clip(-30, 30))
        value = factor * (point[-2] + point[-1] * w)
        return value, np.column_stack([inner * value[:, None], factor, factor * w])

    point = optimize.root(
        lambda point: (rows.y - h(point, a)[0]) @ instruments,
        np.append(np.zeros(1 + x.shape[1]), [rows.y.mean(), 0]),
        jac=lambda point: -instruments.T @ h(point, a)[1],
    ).x
    (fitted, gradient), (upper, above), (lower, below) = (h(point, dose) for dose in (a, *doses))
    pull = (above - below).mean(axis=0) @ np.linalg.pinv(instruments.T @ gradient)
    change = upper - lower
    return change.mean(), (rows.y - fitted) * (instruments @ pull) + (change - change.mean()) / len(
        a
    )


def told_ratio(prepared: Prepared) -> tuple[float, float]:
    """The log ratio of Li, Shi, Miao and Tchetgen Tchetgen (2023), and its 95% interval's width.

    Among the controls of each arm, q is linear in (1, Z, X) and balances (1, W, X).
    """
    rows, (z, w, x) = prepared.rows, prepared.plain_columns()
    a, case, one = rows.a[:, None], prepared.response == 1, np.ones((len(rows), 1))
    own, others = np.hstack([one, z, x]), np.hstack([one, w, x])
    logs, influence = [], []
    for arm in (a == 1, a == 0):
        basis, kept = own * arm, others[~case]
        inverse = np.linalg.pinv(kept.T @ basis[~case], 1e-10)
        q = basis @ (inverse @ kept.sum(axis=0))
        pull = others @ (basis[case].sum(axis=0) @ inverse)
        logs.append(np.log(max(q[case].sum(), 1e-9)))
        influence.append(np.where(case, q, pull * (1 - q)) / q[case].sum())
    return logs[0] - logs[1], 2 * NORMAL_REACH * float(np.linalg.norm(influence[0] - influence[1]))
