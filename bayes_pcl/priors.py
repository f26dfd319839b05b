"""The priors that a user can set."""

from dataclasses import dataclass, fields

from bayes_pcl.base.arguments import require_number


@dataclass(frozen=True)
class Priors:
    """Prior scales, in standard deviations of the outcome.

    Attributes:
        amplitude: Median size of each nonlinear, covariate or interaction block of a bridge.
        amplitude_spread: Standard deviation of the logarithm of that size.
        linear: Standard deviation of the constant and of the linear terms in treatment and proxies.
        unidentified: Size of the confounding that the proxies cannot measure, as a multiple of
            the residual standard deviation. It sets the band's width when the proxies are weak.
    """

    amplitude: float = 0.06
    amplitude_spread: float = 1.9
    linear: float = 3.0
    unidentified: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            limit = 4 if field.name == "amplitude_spread" else 100
            value = require_number(f"The prior {field.name}", getattr(self, field.name), 0, limit)
            object.__setattr__(self, field.name, value)
