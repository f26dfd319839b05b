"""Forward selection among candidate columns, once the linear part has been taken out."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse, sum_by
from bayes_pcl.preparing.rows import Rows

ROWS_EACH = 20  # For each column that is chosen. Fewer would overfit a small table.


class Leftover:
    """Takes fixed effects, a constant and some columns out of any values, as `Rows.inner` does."""

    def __init__(self, rows: Rows, *columns: FloatArray) -> None:
        self.rows = rows
        inner = rows.inner(np.hstack([np.zeros((len(rows), 0)), *columns]))
        self.design = np.column_stack([rows.root, inner])
        self.inverse, rank = pseudo_inverse(self.design.T @ self.design)
        self.freedom = max(len(rows) - rank - rows.fixed_effects.rank, 1)

    def __call__(self, values: FloatArray) -> FloatArray:
        values = self.rows.inner(values)
        return values - self.design @ (self.inverse @ (self.design.T @ values))


def forward_gains(
    leftover: Leftover, candidates: FloatArray, targets: FloatArray, price: float, most: int
) -> FloatArray:
    """For each target, add up to `most` candidates in turn while the deviance falls by `price`.

    Returns the fall from each candidate, summed over the targets. It is divided by the
    candidate's design effect, or a column that varies by cluster would win on the clusters' noise.
    """
    dependence, whole = leftover.rows.dependence, (candidates**2).sum(axis=0)
    candidates, targets = leftover(candidates), leftover(targets)
    gram, gains = candidates.T @ candidates, np.zeros(len(whole))
    bunching = np.ones(len(whole))
    if dependence.inflates:
        units = dependence.bootstrap_units()
        sums = sum_by(units, candidates, int(units.max()) + 1)
        bunching = (sums**2).sum(axis=0) / (np.diag(gram) + 1e-300)
    for target in targets.T:
        effect = np.maximum(1 + dependence.shared_variance(target) * (bunching - 1), 1)
        # Uneven noise or weights make some columns look better by chance than others.
        noise = (target**2 @ candidates**2) / (np.diag(gram) * np.mean(target**2) + 1e-300)
        effect *= np.maximum(noise, 1) if leftover.rows.weighted or leftover.rows.link.bends else 1
        cross, remaining, total = target @ candidates, np.diag(gram).copy(), target @ target
        taken = np.zeros((0, len(whole)))
        for _ in range(min(most, leftover.freedom // ROWS_EACH)):
            new = remaining > 1e-6 * whole + 1e-9
            share = new * cross**2 / np.where(new, remaining, 1) / (total + 1e-9)
            gain = -leftover.freedom * np.log1p(-np.minimum(share, 1 - 1e-9)) / effect
            best = int(np.argmax(gain.round(7)))
            if gain[best] < price:
                break
            gains[best] += gain[best]
            length = np.sqrt(remaining[best])
            overlap, along = (gram[best] - taken[:, best] @ taken) / length, cross[best] / length
            taken = np.vstack([taken, overlap])
            cross, remaining = cross - along * overlap, remaining - overlap**2
            total = max(total - along**2, 0)
    return gains
