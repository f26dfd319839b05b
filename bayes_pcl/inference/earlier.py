"""How earlier releases weighed the rows, for whatever a question fits beside their saved fits."""

from dataclasses import fields

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.preparing.rows import Rows

CRITIC_TRUST = 0.6


class _Rows(Rows):
    """Weights were taken to be unrelated to the outcome, and the critic was trusted less."""

    def weighting_effect(self, residual: FloatArray) -> float:
        return self.unevenness

    def sum_variance(self, variance: float, residual: FloatArray) -> float:
        return variance

    def critic_effect(self, design_effect: float) -> float:
        return design_effect / CRITIC_TRUST


def as_refitted(rows: Rows, edition: int) -> Rows:
    return rows if edition > 2 else _Rows(**{f.name: getattr(rows, f.name) for f in fields(rows)})
