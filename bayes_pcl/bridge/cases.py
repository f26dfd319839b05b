"""How much each row counts in h's moments, in a sample of cases and controls.

Weighted back to the population, a few controls at high risk stand against many cases, and carry
most of the noise. Where they are lacking, the cases' risk runs off. The moments hold under any
further weight that is a function of (A, X), and the chance that such a row of the sample is a
control is the one that turns a weighted regression into the usual logistic one.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.linked import LINEAR_SD, STARTING_STEPS
from bayes_pcl.preparing.rows import Rows


def damped(rows: Rows) -> Rows:
    if not rows.samples_cases:
        return rows
    precision = rows.fixed_effects.precision * _control_chances(rows)
    fixed = replace(rows.fixed_effects, precision=precision / precision.mean())
    return replace(rows, fixed_effects=fixed)


def _control_chances(rows: Rows) -> FloatArray:
    """Unweighted, and without fixed effects, whose levels would follow each row's own outcome."""
    design = np.column_stack([np.ones(len(rows)), rows.treatment.columns(rows.a), rows.x])
    ridge, slopes = np.eye(design.shape[1]) / LINEAR_SD**2, np.zeros(design.shape[1])
    for _ in range(STARTING_STEPS):
        chance = special.expit(design @ slopes)
        information = (design.T * (chance * (1 - chance))) @ design + ridge
        slopes += np.linalg.solve(information, ((rows.y > 0) - chance) @ design - ridge @ slopes)
    return special.expit(-design @ slopes)
