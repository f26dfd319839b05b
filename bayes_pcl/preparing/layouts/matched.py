"""Matched sets of cases and controls, in which the share of cases was chosen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared

# Pairs would all hold one case by chance once in 2 to the power of this.
LEAST_SETS = 15
# A few sets may have lost a row to a gap.
ALIKE = 0.85


def matched_sets(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    frame, roles = prepared.frame, prepared.roles
    cases = frame[roles.event or roles.outcome].to_numpy()
    if not np.isin(cases, (0, 1)).all() or _weighted_back(prepared, cases):
        return
    for name in filter(None, dict.fromkeys([roles.cluster, *prepared.absorbed])):
        group = pd.factorize(frame[name], use_na_sentinel=False)[0]
        sizes, counts = np.bincount(group), np.bincount(group, cases).astype(int)
        usual = int(np.bincount(counts).argmax())
        alike = (counts == usual) & (sizes > usual)
        if (
            usual
            and alike.mean() > (ALIKE if len(sizes) > 4 * LEAST_SETS else 0.95)
            and alike.sum() >= LEAST_SETS
        ):
            text = (
                f'the groups of "{name}" each hold {usual} case{"s" * (usual > 1)}, so they are '
                "matched sets. These risks are not the population's, nor are their differences or "
                "ratios, and prevalence does not undo matching. You can still read whether there "
                "is an effect, and its direction. For risks, give weights that are one over each "
                "row's chance of being sampled."
            )
            yield text, name
            return


def _weighted_back(prepared: Prepared, cases: np.ndarray) -> bool:
    """Whether the user's own weights make each control stand for several."""
    weights = prepared.frame.get(prepared.roles.weights)
    return weights is not None and np.average(cases, weights=weights) < 0.75 * cases.mean()
