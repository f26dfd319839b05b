"""Did the chains converge?"""

import numpy as np
from arviz_stats.base import array_stats

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.fitted import Fitted
from bayes_pcl.results.checks import Check, status_of


def _worst(draws: FloatArray) -> tuple[float, float]:
    """The largest R-hat and the least effective sample size of (chain, draw, quantity)."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    axes = {"chain_axis": 0, "draw_axis": 1}
    rhat, size = array_stats.rhat(draws, **axes), array_stats.ess(draws, **axes)
    return float(np.nan_to_num(rhat, nan=np.inf).max()), float(np.nan_to_num(size).min())


def sampler(fitted: Fitted) -> Check:
    """The value is the largest R-hat of the curve, at about a dozen doses."""
    posterior, curve = fitted.posterior, fitted.curves["pkdr"]
    rhat, size = _worst(posterior.by_chain(curve[:, :: max(1, curve.shape[1] // 11)]))
    message = f"The curve has R-hat up to {rhat:.3f} and at least {size:,.0f} effective draws."
    fails, warns = rhat > 1.2 or size < 30, rhat > 1.05 or size < 80
    if posterior.stats:
        parts = [posterior.outcome.log_amplitudes, posterior.policy.probes]
        main, main_size = _worst(posterior.by_chain(np.hstack(parts)))
        # q's amplitudes reach the curve only to second order, so they can warn but not fail.
        minor, minor_size = _worst(posterior.by_chain(posterior.treatment.log_amplitudes))
        inner, inner_size = max(main, minor), min(main_size, minor_size)
        diverged = np.any([stats["diverging"] for stats in posterior.stats.values()], axis=0)
        message += (
            f" The amplitudes and policy have R-hat up to {inner:.3f} and at least "
            f"{inner_size:,.0f} effective draws. Divergences: {diverged.sum()}."
        )
        fails = fails or main > 1.3 or float(diverged.mean()) > 0.1
        warns = rhat > 1.02 or size < 200 or inner > 1.05 or inner_size < 50
        warns = warns or float(diverged.mean()) > 0.01
        advice = " The chains have not mixed well: fit again with larger draws and tune."
    else:
        message += (
            f" The policy's posterior falls {posterior.misfit:.1f} times as fast as its Gaussian "
            "approximation (1 is exact)."
        )
        warns = warns or not 1 / 4 < posterior.misfit < 4
        advice = ' The draws are rough: raise draws, or confirm with method="nuts".'
    return Check(status_of(fails=fails, warns=warns), rhat, message + advice * bool(fails or warns))
