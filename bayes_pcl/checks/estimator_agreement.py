"""Do POR and PKDR disagree by more than their uncertainty?"""

import numpy as np

from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import Check, status_of

FAILING, WARNING = 3, 2  # Lower catches smaller faults, and flags more sound fits.


def estimator_agreement(fitted: Fitted) -> Check:
    """The value is their largest gap over the supported doses, in standard deviations.

    The standard deviation is that of the gap itself or of POR, whichever is larger, so a gap
    counts only if it is both real and large enough to matter.
    """
    por, supported = fitted.curves["por"], fitted.support.supported
    correction = fitted.curves["correction"]
    spread = np.maximum(correction.std(axis=0), por.std(axis=0))
    gaps = np.abs(correction.mean(axis=0)) / np.maximum(spread, 1e-12)
    gap = float(gaps[supported].max() if supported.any() else gaps.max())
    status = status_of(fails=gap > FAILING, warns=gap > WARNING)
    message = f"POR and PKDR differ by at most {gap:.1f} standard deviations."
    if status != "pass":
        message += (
            " At least one bridge is off, perhaps at a jump in the curve. PKDR's band was widened "
            "by the gap. Plot both, and run the bandwidth study."
        )
    return Check(status, gap, message)
