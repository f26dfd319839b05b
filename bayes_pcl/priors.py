"""The priors that a user can set."""

from dataclasses import dataclass

from bayes_pcl.options import OPTIONS, SECTIONS, documented


@documented
@dataclass(frozen=True)
class Priors:
    """Prior scales, in standard deviations of the outcome.

    Examples:
        >>> looser = pcl.ProximalModel(sim.data, **sim.roles, priors=pcl.Priors(amplitude=0.2))
    """

    amplitude: float = OPTIONS["amplitude"].default
    amplitude_spread: float = OPTIONS["amplitude_spread"].default
    linear: float = OPTIONS["linear"].default
    unidentified: float = OPTIONS["unidentified"].default

    def __post_init__(self) -> None:
        for option in SECTIONS["priors"]:
            value = option.checked(getattr(self, option.name), f"The prior {option.name}")
            object.__setattr__(self, option.name, value)

    def changes(self) -> list[str]:
        """Those that are not the defaults, in words."""
        return [f"{k} = {v:g}" for k, v in vars(self).items() if v != OPTIONS[k].default]
