"""Do Z and W share enough information, given A and X, to identify the bridge?"""

import numpy as np

from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import USELESS_SIGNAL, WEAK_SIGNAL, Check, status_of


def proxy_strength(fitted: Fitted) -> Check:
    """The value is the concentration parameter of the part of W that moves with the treatment."""
    identification = fitted.posterior.identification
    signal, strength = np.median(identification.signal, axis=0), identification.strength
    unseen = ((signal < USELESS_SIGNAL) & (identification.relevance > 0.5)).any()
    message = (
        "Given the treatment and covariates, the two kinds of proxy share a signal of "
        f"{strength:,.1f} (under {USELESS_SIGNAL:g} may be chance, and {WEAK_SIGNAL:g} is enough)."
    )
    if unseen and signal.max() >= WEAK_SIGNAL:
        message += (
            " Part of the outcome proxies moves with the treatment and is not predicted by "
            "the treatment proxies, so the band was widened. A further treatment proxy would help."
        )
    elif strength < USELESS_SIGNAL:
        message += (
            " They cannot measure the confounder, so the mean is still confounded and the band's "
            "width comes from the prior. Find proxies that respond to the confounder."
        )
    elif strength < WEAK_SIGNAL:
        message += " They are weak, so the band was widened. Read the band, not the mean."
    status = status_of(fails=strength < USELESS_SIGNAL, warns=strength < WEAK_SIGNAL or unseen)
    return Check(status, strength, message)
