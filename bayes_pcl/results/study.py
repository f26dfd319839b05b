"""What every sensitivity study returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.options import documented
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect
from bayes_pcl.results.result import Result


@documented
@dataclass(frozen=True, eq=False, repr=False)
class SensitivityResult(Result):
    """What a sensitivity study or a test of shapes found.

    Attributes:
        verdict: One sentence.
        curves: The curve under each variant, one row a variant and dose.
        tipping_points: For `proxy_violation`, the least amount of each violation at which the
            contrast's interval reaches zero, or NaN if none that was tried does. For
            `partial_proxies`, the "share" at which it does.
        effect, curve: For `uncertain_proxies`, the contrast and the curve that include the doubt.
            `invalid_proxies` also gives an `effect`.
        invalid: For `invalid_proxies`, the names of those that seem to act on the outcome.
        shares: For `partial_proxies`, how much of each covariate in `like` the proxies reach.
            As for any ratio, its `mean` is the median.

    Examples:
        >>> study = pcl.sensitivity.proxy_violation(fit, (1, -1))
        >>> table, ax = study.table(), study.plot()
    """

    name: str
    verdict: str
    curves: pd.DataFrame
    _table: pd.DataFrame
    _draw: Callable[[Axes], Axes]
    tipping_points: dict[str, float] = field(default_factory=dict)
    effect: Effect | None = None
    curve: Curve | None = None
    invalid: tuple[str, ...] = ()
    shares: pd.DataFrame | None = None

    def table(self) -> pd.DataFrame:
        """One row a variant."""
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the findings."""
        from bayes_pcl.results.plots import new_axes

        return self._draw(new_axes(ax))

    def _finding(self) -> str:
        return self.verdict

    def _asked(self) -> str:
        return self.question.sentence(always=True)

    def _shown_table(self) -> pd.DataFrame:
        return self._table


def stack_curves(curves: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if not curves:
        return pd.DataFrame(columns=["variant", "treatment", "mean"])
    return pd.concat(curves, names=["variant"]).reset_index(level=0).reset_index(drop=True)
