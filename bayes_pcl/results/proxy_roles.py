"""The role that each proxy has, and why."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.writing import write_csv
from bayes_pcl.options import documented
from bayes_pcl.results.tables import Shown, Tabled

ROLES = ("treatment proxy", "outcome proxy", "covariate")
SCORES = ("shares", "on_treatment", "on_outcome")
MOST_SHOWN = 8
MEANING = (
    "The figures are in standard errors: how surely each follows the factors that the others show, "
    "and how far its link to the treatment, or the outcome, is from what they imply. The sorting "
    "assumes that most are valid, and knowledge of the subject comes first."
)


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProxyRoles(Tabled):
    """How the candidates were sorted. Proxies whose roles were given keep them.

    Attributes:
        roles: The two kinds of proxy and all the covariates, as keywords of `ProximalModel`. A
            model that is given these takes the roles as known, so its band has no doubt of them.
        caption: What the proxies show together.

    Examples:
        >>> model.proxy_roles().table().loc["z1", "role"]
        'treatment proxy'
    """

    roles: dict[str, list[str]]
    caption: str
    _table: pd.DataFrame

    @property
    def notes(self) -> tuple[str, ...]:
        """What stands below the table."""
        some = f"These are the {MOST_SHOWN} most linked of each role, and table() has all."
        tested = bool(self._table["shares"].notna().any())
        return *[MEANING] * tested, *[some] * (len(self._leading()) < len(self._table))

    def table(self) -> pd.DataFrame:
        """One row a proxy, with its role, the evidence and the reason."""
        return self._table.copy()

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the whole table. No text in it can run as a spreadsheet formula."""
        return write_csv(self._table.reset_index(), path)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each proxy's links to the treatment, to the left, and to the outcome, to the right."""
        from matplotlib import ticker

        from bayes_pcl.results.plots import BLUE, GREY, ORANGE, finish, name_rows, new_axes

        ax, table = new_axes(ax), self._leading().fillna(0)
        ax.axvline(0, color=GREY, linewidth=0.8)
        for role, colour in zip(ROLES, (ORANGE, BLUE, GREY), strict=True):
            if len(places := np.flatnonzero(table["role"] == role)):
                left, right = table.iloc[places][list(SCORES[1:])].to_numpy().T
                ax.barh(places, left + right, 0.7, -left, color=colour, label=role)
        name_rows(ax, list(table.index))
        reach = 1.05 * max(table[list(SCORES[1:])].to_numpy().max(), 3)
        ax.set_xlim(-reach, reach)
        ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{abs(value):g}"))
        return finish(
            ax, "link to the treatment  ←  standard errors  →  link to the outcome", "", 3
        )

    def _leading(self) -> pd.DataFrame:
        if len(self._table) <= limits.LONG_LIST:
            return self._table
        return self._table.groupby("role", sort=False).head(MOST_SHOWN)

    def _tables(self) -> list[Shown]:
        rows = (
            [name, role, *("" if np.isnan(score) else f"{score:.1f}" for score in scores), reason]
            for name, role, *scores, reason in self._leading().itertuples()
        )
        cells = [["", *(name.replace("_", " ") for name in self._table.columns)], *rows]
        return [Shown(self.caption, cells, (*self.notes, *self.cautions), worded=2, ragged=True)]
