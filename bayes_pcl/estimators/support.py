"""Which doses the data can speak for."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, chunks, sum_by, third_nearest
from bayes_pcl.inference.setup import WORKING_ROWS
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.population import Population

# Higher thresholds mark more doses whose bands would have covered, and lower ones trust fewer data.
LEAST_EFFECTIVE_ROWS, LEAST_UNITS, LEAST_EVENTS, LEAST_SHARE, WIDEST_GAP = 10, 5, 5, 0.8, 0.25
# A new row is far when it is this many standard deviations from the fitted ones. Few may be.
FAR, MOST_FAR_SHARE = 0.5, 0.1
# A central dose this many standard deviations from the data is in a hole.
HOLE, MIDDLE = 0.4, (0.1, 0.9)
LEAST_SUPPORTED = 0.05


@dataclass(frozen=True)
class Support:
    """For each dose:

    Attributes:
        effective_rows: (sum k)^2 / sum k^2, for the kernel times the policy's weight.
        units: The same count for clusters or stretches of a series, by the kernel alone.
        events: The rows in the window that had the event, or that did not if those are fewer.
        heaviest: The share of that weight which its heaviest row carries.
        share: The share of the population within reach of the dose.
        gap: The distance to the third nearest observed dose, in standard deviations.
        inside: Whether the dose is within the observed range, and new rows are not strange.
    """

    effective_rows: FloatArray
    units: FloatArray
    events: FloatArray
    heaviest: FloatArray
    share: FloatArray
    gap: FloatArray
    inside: BoolArray

    @property
    def supported(self) -> BoolArray:
        enough = (self.effective_rows >= LEAST_EFFECTIVE_ROWS) & (self.units >= LEAST_UNITS)
        enough &= self.events >= LEAST_EVENTS
        return enough & (self.share >= LEAST_SHARE) & (self.gap <= WIDEST_GAP) & self.inside

    def has_hole(self, doses: FloatArray, a: FloatArray) -> bool:
        low, high = np.quantile(a, MIDDLE)
        return bool(((self.gap > HOLE) & (doses >= low) & (doses <= high)).any())

    def fails(self, doses: FloatArray, a: FloatArray) -> bool:
        """Without a second supported dose there is nothing to compare."""
        supported = self.supported
        return self.has_hole(doses, a) or int(supported.sum()) < max(
            LEAST_SUPPORTED * len(doses), 2
        )


def measure_support(population: Population, doses: FloatArray, window: Window) -> Support:
    """Among the fitted rows, or those of a subgroup."""
    posterior, index = population.posterior, population.compared.population.index
    strange = (
        population.strangeness is not None
        and (population.strangeness > FAR).mean() > MOST_FAR_SHARE
    )
    rows, (a, ratio) = posterior.rows, population.working_weights
    total, square, largest = np.zeros((3, len(doses)))
    for part in chunks(len(a)):
        weight = window(doses, a[part]) * ratio[part]
        total += weight.sum(axis=1)
        square += (weight**2).sum(axis=1)
        largest = np.maximum(largest, weight.max(axis=1))
    growth = len(rows) / len(a)
    observed = np.sort(rows.a if index is None else rows.a[index])
    between = observed[~np.isin(observed, window.spikes)]

    def place(own: FloatArray) -> FloatArray:
        """Wild doses are pulled in for the model, which must not close the gap to them."""
        return window.place(rows.treatment.unfenced(own))

    return Support(
        effective_rows=growth * total**2 / np.maximum(square, 1e-300),
        units=count_units(population, doses, window),
        events=count_events(population, doses, window),
        heaviest=largest / np.maximum(total, 1e-300) / growth,
        share=population.overlap.share_at(doses),
        gap=np.where(
            np.isin(doses, window.spikes),
            0,
            third_nearest(place(between), place(doses)),
        ),
        inside=(doses >= observed[0] - 1e-9) & (doses <= observed[-1] + 1e-9) & (not strange),
    )


def count_units(population: Population, doses: FloatArray, window: Window) -> FloatArray:
    """The effective number of independent units near each dose: (sum k)^2 / sum k^2 over units.

    Under fixed effects, a row counts only as far as other rows of its groups have other doses.
    """
    posterior, rows = population.posterior, population.posterior.rows
    if not (rows.dependence.inflates or rows.fixed_effects):
        return np.full(len(doses), np.inf)
    working, units = posterior.policy.working, rows.dependence.bootstrap_units()
    kernel = window(doses, rows.a[working]).T
    if rows.fixed_effects:
        fixed = rows.fixed_effects.take(working)
        kernel = np.clip(fixed.within(kernel), 0, kernel)
        kernel[kernel < 1e-6 * window(doses[:1], doses[:1])] = 0
    count = _effective_count(units[working], kernel, rows.weight[working])
    if population.comparison is not None:
        whole = np.ones((len(population.rows), 1))
        count = np.minimum(count, _effective_count(population.units, whole, population.rows.weight))
    if (index := population.compared.population.index) is None:
        return count
    some = index[:: -(-len(index) // WORKING_ROWS)]
    return np.minimum(
        count, _effective_count(units[some], window(doses, rows.a[some]).T, rows.weight[some])
    )


def count_events(population: Population, doses: FloatArray, window: Window) -> FloatArray:
    """Those of the scarcest sort near each dose. One at the dose itself counts as 1."""
    compared = population.compared.population
    rows = population.posterior.rows if compared.index is None else compared.rows
    counts, peak = [np.full(len(doses), np.inf)], window(np.zeros(1), np.zeros(1))[0, 0]
    for sort in rows.events.T:
        a = rows.a[sort]
        some = a[:: max(len(a) // WORKING_ROWS, 1)]
        counts.append(window(doses, some).sum(axis=1) / peak * len(a) / max(len(some), 1))
    return np.min(counts, axis=0)


def _effective_count(units: IntArray, kernel: FloatArray, weight: FloatArray) -> FloatArray:
    sums = sum_by(units, kernel, int(units.max()) + 1, weight)
    return sums.sum(axis=0) ** 2 / np.maximum((sums**2).sum(axis=0), 1e-300)
