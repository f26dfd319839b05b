"""Doubt that the quasi-posterior leaves out, as changes to each draw of a curve."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, Stream, normal_draws
from bayes_pcl.inference.posterior import Omitted, Posterior
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.population import Population

# Fewer degrees of freedom would give draws with no useful variance. Such doses are unsupported.
LEAST_FREEDOM = 3.0
# The correction counts for nothing with the first many units, and in full with the second.
TRUSTED_UNITS = (2.0, 8.0)
# With this many events near a dose, half of the correction is made. More would be less noisy, and
# slower to mend a wrong h.
HALF_TRUSTED_EVENTS = 30.0
# How far one standard deviation beyond the fitted rows may move the outcome, in its own.
STRANGE_SLOPE = 0.5
FARTHEST = 2.8  # Of the normal behind Student's t. Further gives a few wild draws.
BY_CHANCE = 0.99  # The quantile of misfit that is excused. Lower fails sound fits.


def drift_weights(posterior: Posterior) -> FloatArray:
    """Weak proxies: for each draw, a change in h that the moment conditions cannot see."""
    return posterior.identification.drift @ posterior.identification.directions


def extrapolation(population: Population, doses: FloatArray) -> FloatArray:
    """Poor overlap: error that grows with how far the rows are from being able to get a dose.

    Low and high doses get separate draws, so that the doubt does not cancel in their contrast.
    """
    posterior, overlap = population.posterior, population.overlap
    turn = np.pi / 2 * np.interp(doses, overlap.doses, np.linspace(0, 1, len(overlap.doses)))
    noise = posterior.doubts[:2].T @ np.stack([np.cos(turn), np.sin(turn)])
    outside = posterior.rows.treatment.beyond(doses, posterior.rows.a)
    size = posterior.nonadditive * (overlap.excess_at(doses) + outside)
    size = size * (posterior.omitted is not Omitted.OVERLAP)
    if population.strangeness is None or posterior.omitted is Omitted.STRANGE:
        return noise * size
    level = normal_draws(1, posterior.draw_count, posterior.bootstrap_seed + Stream.GROUPS).T
    strange = STRANGE_SLOPE * population.strangeness.mean()
    return noise * (size + strange) + level * _group_error(population)


def _group_error(population: Population) -> float:
    """The sampling error in the levels of the groups that new rows belong to."""
    rows, known = population.posterior.linearised, population.groups[population.groups >= 0]
    fixed = rows.fixed_effects
    shares = np.bincount(known, minlength=len(fixed.sizes)) / len(population.rows)
    return float(rows.inner(rows.y).std() * np.sqrt((shares**2 / np.maximum(fixed.sizes, 1)).sum()))


def disagreement(posterior: Posterior, correction: FloatArray) -> FloatArray:
    """PKDR's correction to POR shows that a bridge is off, but not which. It may be the error.

    Only the part beyond its own noise counts, since the draws hold that already.
    """
    mean = correction.mean(axis=0) * (posterior.omitted is not Omitted.DISAGREEMENT)
    noise = correction.var(axis=0)
    return posterior.doubts[2, :, None] * np.sign(mean) * np.sqrt(np.maximum(mean**2 - noise, 0))


def modification(population: Population, doses: FloatArray) -> FloatArray:
    """Another mix of covariates: the changes in effect that h misses no longer average out."""
    posterior, rows = population.posterior, population.rows
    every, columns = posterior.rows, rows.treatment.columns
    own, usual = (np.average(each.x, axis=0, weights=each.weight) for each in (rows, every))
    observed = every if population.index is None else rows
    middle = np.average(columns(observed.a), axis=0, weights=observed.weight)
    mix = (own - usual) * (posterior.omitted is not Omitted.MIX)
    return posterior.modifiers @ mix @ (columns(doses) - middle).T


def few_units(posterior: Posterior, draws: FloatArray, units: FloatArray) -> FloatArray:
    """Few clusters or stretches: their variance is too small, and is itself uncertain.

    The bootstrap keeps (units - 1) / (units + 1) of it. Each draw's distance from the mean is also
    divided by a chi variate, which turns a Normal into Student's t.
    """
    dependence = posterior.rows.dependence
    if not dependence.inflates or posterior.omitted is Omitted.FEW_UNITS:
        return draws
    freedom = np.maximum(units - 1, LEAST_FREEDOM)
    normal = normal_draws(1, len(draws), posterior.bootstrap_seed + Stream.UNITS).T.clip(
        -FARTHEST, FARTHEST
    )
    # Wilson and Hilferty's form of chi^2 / freedom.
    chi_square = (1 - 2 / (9 * freedom) + normal * np.sqrt(2 / (9 * freedom))) ** 3
    kept = freedom / (freedom + 2) * (1 - dependence.lost_variance)
    mean = draws.mean(axis=0)
    stretched = (draws - mean) / np.sqrt(chi_square * kept)
    return mean + stretched - stretched.mean(axis=0)


def corrected(
    posterior: Posterior,
    por: FloatArray,
    correction: FloatArray,
    units: FloatArray,
    events: FloatArray,
) -> FloatArray:
    """POR with a share of PKDR's correction, which tends to 1 as the rows grow.

    A correction from one or two clusters is their own shock, which no bootstrap can see. One from
    a handful of events is mostly noise.

    POR and PKDR err together, though their draws do not. So the spread is put between theirs, and
    not below both. At a level, the correction swaps h's own doubt for that of residuals which h was
    fitted to, and which are too small. There the spread is at least POR's.
    """
    trust = np.ones(len(units))
    if posterior.rows.dependence.inflates:
        trust = np.interp(units, TRUSTED_UNITS, (0, 1))
    if posterior.rows.link.bends:
        trust = trust * (1 - HALF_TRUSTED_EVENTS / (events + HALF_TRUSTED_EVENTS))
    draws = por + trust * correction
    floored = posterior.rows.treatment.codes and posterior.omitted is not Omitted.LEVELS
    if (trust == 1).all() and not floored:
        return draws
    mean, plain = draws.mean(axis=0), por.std(axis=0)
    spread = (1 - trust) * plain + trust * (por + correction).std(axis=0)
    spread = np.maximum(spread, plain) if floored else spread
    return mean + (draws - mean) * spread / np.maximum(draws.std(axis=0), 1e-300)


class Rules:
    """How bands are made and misfit is judged. `earlier` has the ways of earlier releases.

    Attributes:
        leading: Misfit in these shares of the moments, as the critic ranks them, is tested apart,
            since it would be lost among all the others.
        sources: The kinds of moment whose misfit is measured apart, from the plainest.
        binned: Whether a large table's questions share sums over bins of dose.
        noisiest: Noisy proxies make h's residuals vary up to this many times as much as the
            outcome. Beyond that h has run wild to absorb a misfit, which must not excuse it.
    """

    leading: tuple[float, ...] = (0.06, 0.25, 1.0)
    sources: tuple[str, ...] = ("covariates", "proxies", "products")
    binned = True
    noisiest = 2.0
    few_units = staticmethod(few_units)
    corrected = staticmethod(corrected)
    disagreement = staticmethod(disagreement)

    def chance(self, replicated: FloatArray) -> float:
        """The misfit that is put down to chance. The critic has picked the moments that show it."""
        return float(np.quantile(replicated, BY_CHANCE))

    def further(self, population: Population, doses: FloatArray, window: Window) -> FloatArray:
        """Any other allowance that moves a curve."""
        return np.zeros((1, len(doses)))
