"""Did the chains converge?"""

import numpy as np

from bayes_pcl.inference.chains import LEAST_EFFECTIVE_DRAWS, MOST_RHAT, has_mixed, mixing
from bayes_pcl.inference.posterior import Posterior, bridge_size
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import Check, status_of

# R-hat and effective draws: of the curve, of the quick path's, and of the parameters. Stricter
# limits would warn of fits whose bands are sound.
FAILING, WARNING, ROUGH, INNER_WARNING = (1.2, 30), (1.02, 200), (1.05, 80), (1.05, 50)
INNER_FAILING, MANY_DIVERGED, SOME_DIVERGED, MOST_MISFIT = 1.3, 0.1, 0.01, 4


def _misses(rhat: float, size: float, limits: tuple[float, int]) -> bool:
    return rhat > limits[0] or size < limits[1]


def sampler(fitted: Fitted) -> Check:
    """The value is the largest R-hat of the curve, at about a dozen doses."""
    posterior, curve = fitted.posterior, fitted.curves["pkdr"]
    rhat, size = mixing(posterior.by_chain(curve[:, :: max(1, curve.shape[1] // 11)]), tails=False)
    message = f"The curve has R-hat up to {rhat:.3f} and at least {size:,.0f} effective draws."
    fails, warns = _misses(rhat, size, FAILING), _misses(rhat, size, ROUGH)
    main, main_size = mixing(_main_parameters(posterior))
    minor, minor_size = mixing(
        posterior.by_chain(bridge_size(posterior.treatment.log_amplitudes)[:, None])
    )
    inner, inner_size = max(main, minor), min(main_size, minor_size)
    # With few draws, a chain of the quick path may keep one set of amplitudes throughout.
    shown = f"up to {inner:.3f}" if inner < 10 else "over 10"
    amplitudes = (
        f" The amplitudes and policy have R-hat {shown} and at least "
        f"{inner_size:,.0f} effective draws."
    )
    if posterior.stats:
        diverged = np.any([stats["diverging"] for stats in posterior.stats.values()], axis=0)
        each, each_size = mixing(
            posterior.by_chain(posterior.treatment.log_amplitudes), tails=False
        )
        message += (
            f" Divergences: {diverged.sum()}. Taken one by one, q's blocks have R-hat up to "
            f"{each:.3f}."
        )
        # q's amplitudes reach the curve only to second order, so they can warn but not fail.
        fails = fails or main > INNER_FAILING or float(diverged.mean()) > MANY_DIVERGED
        warns = _misses(max(inner, each), min(inner_size, each_size), INNER_WARNING)
        warns = warns or _misses(rhat, size, WARNING) or float(diverged.mean()) > SOME_DIVERGED
        advice = " The chains have not mixed well: fit again with larger draws and tune."
        why, remedy = "", "raise draws"
    else:
        message += (
            f" The policy's posterior falls {posterior.misfit:.1f} times as fast as its Gaussian "
            "approximation (1 is exact)."
        )
        warns = warns or not 1 / MOST_MISFIT < posterior.misfit < MOST_MISFIT
        advice = ' The draws are rough: raise draws, or confirm with method="nuts".'
        why, remedy = ", since the quick path keeps each for several draws", 'use method="nuts"'
    message += amplitudes
    if fails or warns:
        message += advice
    elif not has_mixed(inner, inner_size):
        message += (
            f" So the amplitudes have not mixed to ArviZ's standard (R-hat under {MOST_RHAT}, "
            f"{LEAST_EFFECTIVE_DRAWS} effective draws){why}. The curve stands, because blocks "
            "that trade places give nearly the same curve, and its own draws agree between "
            f"chains. To report the amplitudes themselves, {remedy}."
        )
    return Check(status_of(fails=fails, warns=warns), rhat, message)


def _main_parameters(posterior: Posterior) -> np.ndarray:
    """h's amplitudes, the policy's probes, and whatever the user added."""
    added = [each.to_numpy() for own in posterior.added.values() for each in own.values()]
    flat = [each.reshape(posterior.draw_count, -1) for each in added]
    parts = [np.exp(posterior.outcome.log_amplitudes), posterior.policy.probes, *flat]
    return posterior.by_chain(np.hstack(parts))
