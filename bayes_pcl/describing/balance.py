"""The balance of W and X under q. It is not asked of Z, on which the weights themselves rest."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed
from bayes_pcl.base.arrays import BoolArray, FloatArray, chunks
from bayes_pcl.base.threads import own_threads
from bayes_pcl.describing import differences
from bayes_pcl.estimators.functionals import Q_FLOOR
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.reading.values import as_floats
from bayes_pcl.results.description import BALANCED, DIFFERENCE, Balance
from bayes_pcl.results.question import Question

MOST_DRAWS = 200


def balance(fitted: Fitted) -> Balance:
    prepared, rows = fitted.prepared, fitted.prepared.rows
    groups, joined = differences.groups_of(prepared), prepared.treatment.joined
    with own_threads():
        q = _mean_q(fitted.posterior)

    def measured(values: FloatArray | BoolArray, tilt: FloatArray | float) -> float:
        if joined:
            return _correlation(values, as_floats(prepared.doses), rows.weight * tilt)
        return differences.standardised_difference(values, groups, rows.weight, tilt)

    # Of two levels, the first says the same as the second.
    found = [
        (label, measured(values, 1.0), measured(values, q))
        for each in prepared.w + prepared.x
        for place, (label, values) in enumerate(differences.terms_of(prepared, each.name))
        if place or len(each.levels) != 2
    ]
    table = pd.DataFrame(found, columns=["column", "before", "after"]).set_index("column")
    before, after = (table.abs() > BALANCED).sum()
    measure = f"correlation with {prepared.roles.treatment}" if joined else DIFFERENCE
    notes = [differences.difference_note(groups)] * (not joined)
    notes.append(
        "These are the weights of an answer for everyone. The outcome bridge adjusts for what "
        "they leave, and balance cannot show that the proxies are valid."
    )
    if prepared.absorbed:
        notes.append(f"The weights do not balance the groups of {listed(prepared.absorbed)}.")
    return Balance(
        measure="correlation" if joined else DIFFERENCE,
        caption=(
            f"The {measure} is beyond {BALANCED} for {before} of {len(table)} before the treatment "
            f"bridge's weights, and for {after} after:"
        ),
        notes=tuple(notes),
        _table=table,
        cautions=fitted.cautions,
        question=Question(),
    )


def _mean_q(posterior: Posterior) -> FloatArray:
    """Each row's weight as the estimators floor it, averaged over evenly spaced draws."""
    q, rows = posterior.treatment, posterior.rows
    draws = q.weights[:: -(-len(q.weights) // MOST_DRAWS)].T
    parts = (q.dictionary(rows.a[p], rows.z[p], rows.x[p]) @ draws for p in chunks(len(rows)))
    return np.concatenate([np.maximum(part, Q_FLOOR).mean(axis=1) for part in parts])


def _correlation(values: FloatArray | BoolArray, doses: FloatArray, weight: FloatArray) -> float:
    both = np.cov(values, doses, aweights=weight)
    return float(both[0, 1] / np.sqrt(both[0, 0] * both[1, 1])) if both[0, 0] else 0.0
