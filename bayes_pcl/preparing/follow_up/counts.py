"""An outcome proxy that was counted over a follow-up which the dose changes."""

from collections.abc import Iterator

import numpy as np

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse
from bayes_pcl.kinds.dependence import Dependence
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.signs import first_slope

MOST_ROWS, MOST_COVARIATES, STEPS = 20_000, 20, 6
# A count over follow-up grows as that time to the power 1, and a flag more slowly. Through the
# confounder alone, one from before the dose gets a power of up to about 0.2.
LEAST_POWER = 0.35
STANDARD_ERRORS = 2.5


def counts_over_follow_up(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    roles = prepared.roles
    name = roles.outcome if roles.event else roles.exposure
    if name is None:
        return
    some = np.flatnonzero(prepared.frame[name].to_numpy() > 0)
    some = some[:: -(-len(some) // MOST_ROWS)]
    frame, rows = prepared.frame, prepared.rows.take(some)
    time, doses = np.log(frame[name].to_numpy()[some]), rows.treatment.columns(rows.a)
    others = np.column_stack([np.ones(len(rows)), rows.x[:, :MOST_COVARIATES]])
    # A time to the event is the outcome itself, so whatever grows with it is no proxy.
    moves = [first_slope(time, np.column_stack([a, others]), rows.dependence) for a in doses.T]
    if not np.ptp(time) or not (roles.event or any(abs(b) > STANDARD_ERRORS * e for b, e in moves)):
        return
    design = np.column_stack([time - time.mean(), doses, others])
    for proxy in (each for each in prepared.w if each.scale and not each.followed):
        counts = frame[proxy.name].to_numpy()[some]
        if counts.dtype != float or counts.min() < 0 or (counts % 1).any() or not counts.any():
            continue
        power, error = _poisson_slope(counts, design, rows.dependence)
        if power - STANDARD_ERRORS * error > LEAST_POWER:
            flag = counts.max() == 1
            remedy = (
                f'pcl.event(its time, "{proxy.name}")'
                if flag
                else f'pcl.rate("{proxy.name}", per="{name}")'
            )
            text = (
                f'outcome proxy "{proxy.name}" grows with the time followed, "{name}", which the '
                "dose may change. Then the dose changes the proxy too, and the answer is biased. "
                f"If it was seen over follow-up, give {remedy} in its place."
            )
            yield text, proxy.name


def _poisson_slope(
    counts: FloatArray, design: FloatArray, dependence: Dependence
) -> tuple[float, float]:
    index = np.log((counts + counts.mean()) / 2)
    for _ in range(STEPS):
        root = np.exp(index / 2)
        working, inner = root * index + (counts - root**2) / root, design * root[:, None]
        index = np.clip(design @ (pseudo_inverse(inner.T @ inner)[0] @ (working @ inner)), -20, 30)
    return first_slope(working, inner, dependence)
