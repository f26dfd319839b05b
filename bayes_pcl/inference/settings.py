"""How a fit was asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import listed
from bayes_pcl.options import OPTIONS, checked
from bayes_pcl.priors import Priors

DEFAULT_TUNE = {"nuts": 200, "laplace": 20}
DEFAULT_DRAWS = 250
DEFAULT_CHAINS = 4


@dataclass(frozen=True)
class Settings:
    """What is needed, beside the data, to repeat a fit.

    Attributes:
        policy: "own" for a user's density.
        nuts_sampler: The one that the user chose, if any.
        edited: The PyMC models that the user gave.
        models_seed: The seed that those were made with, if it is not the fit's.
        indices: Whether many proxies become indices. Fits from before there were any keep to that.
    """

    method: str
    random_seed: int
    draws: int
    tune: int
    chains: int
    priors: Priors
    policy: str
    nuts_sampler: str | None = None
    edited: tuple[str, ...] = ()
    models_seed: int | None = None
    indices: bool = True

    @property
    def setup_seed(self) -> int:
        return self.random_seed if self.models_seed is None else self.models_seed

    def policy_generator(self) -> np.random.Generator:
        """A plugged-in policy has a stream of its own, so that it can be fitted again alone."""
        return np.random.default_rng([self.setup_seed, 0, 1])

    def for_refit(self, method: str, priors: Priors) -> "Settings":
        """The same seed and sizes, without any edits or a user's density, which are not kept."""
        policy, same = "mixture" if self.policy == "own" else self.policy, method == self.method
        tune, sampler = (self.tune, self.nuts_sampler) if same else (None, None)
        made = self.of(method, self.random_seed, priors, policy, self.draws, tune, self.chains)
        return replace(made, nuts_sampler=sampler, indices=self.indices)

    def methods(self) -> list[str]:
        changed, edited = self.priors.changes(), [name.replace("_", " ") for name in self.edited]
        sampler = "Gibbs sampling" + " and a Laplace approximation" * (self.policy == "mixture")
        if self.method == "nuts":
            backend = f", through {self.nuts_sampler}" if self.nuts_sampler else ""
            sampler = f"the No-U-Turn sampler with PyMC (Abril-Pla et al., 2023){backend}"
        but = f", except that {listed(changed)}" if changed else ""
        edits = (
            f", before our own edits to the PyMC model of the {listed(edited)}" if edited else ""
        )
        return [
            f"Priors were the defaults{but}{edits}.",
            f"We took {self.chains * self.draws:,} draws from the quasi-posterior by {sampler}.",
        ]

    def record(self) -> dict[str, Any]:
        """As a saved fit holds it. These names are public, so they are fixed already."""
        return vars(self) | {"priors": vars(self.priors)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Settings":
        settings = cls(**dict(record, indices=record.get("indices", False)))
        return replace(settings, priors=Priors(**record["priors"]), edited=tuple(settings.edited))

    @classmethod
    def of(
        cls,
        method: str,
        random_seed: int | np.random.Generator | None,
        priors: Priors,
        policy: str,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
    ) -> "Settings":
        given = checked({"method": method, "draws": draws, "tune": tune, "chains": chains}, "fit")
        total = (given["draws"] or DEFAULT_DRAWS) * (given["chains"] or DEFAULT_CHAINS)
        limits.require_at_most(total, limits.MOST_DRAWS, "draws in all the chains")
        return cls(
            method=method,
            random_seed=as_seed(random_seed),
            draws=given["draws"] or DEFAULT_DRAWS,
            tune=given["tune"] or DEFAULT_TUNE[method],
            chains=given["chains"] or DEFAULT_CHAINS,
            priors=priors,
            policy=policy,
        )


def as_seed(random_seed: int | np.random.Generator | None) -> int:
    """A whole number that can be recorded. None gives a fresh one."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**32))
    return OPTIONS["seed"].checked(random_seed)
