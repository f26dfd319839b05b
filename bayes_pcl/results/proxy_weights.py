"""What each proxy contributes to the indices that the bridges see."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.writing import write_csv
from bayes_pcl.options import documented
from bayes_pcl.results.tables import Shown, Tabled

MOST_SHOWN = 12
MEANING = (
    "A weight is the change in the column's main index for one standard deviation of the column. "
    "A share is its part in the variance of all its kind's indices. Neither shows that a proxy is "
    "valid."
)


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProxyWeights(Tabled):
    """How the proxies of each kind add up to its indices. One or two are taken as they are.

    Attributes:
        caption: How many indices each kind made.

    Examples:
        >>> list(fit.proxy_weights().table().columns)
        ['role', 'index', 'weight', 'share']
    """

    caption: str
    _table: pd.DataFrame

    @property
    def notes(self) -> tuple[str, ...]:
        """What stands below the table."""
        some = f"These are the {MOST_SHOWN} largest shares of each kind, and table() has all."
        return MEANING, *[some] * (len(self._leading()) < len(self._table))

    def table(self) -> pd.DataFrame:
        """One row a column, or a level of one, from each kind's largest share."""
        return self._table.copy()

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the whole table. No text in it can run as a spreadsheet formula."""
        return write_csv(self._table.reset_index(), path)

    def plot(self, ax: Axes | None = None) -> Axes:
        """A bar for each of the largest shares of each kind."""
        from bayes_pcl.results.plots import BLUE, ORANGE, finish, name_rows, new_axes

        ax, table = new_axes(ax), self._leading()
        for role, colour in zip(table["role"].unique(), (ORANGE, BLUE), strict=True):
            own, every = (table["role"] == role).to_numpy(), self._table["role"] == role
            shares = table["share"][own]
            label = f"{role}: {own.sum()} of {every.sum():,}, with {shares.sum():.0%}"
            ax.barh(
                np.flatnonzero(own),
                100 * shares,
                color=colour,
                label=label if own.sum() < every.sum() else role,
            )
        name_rows(ax, list(table.index))
        return finish(ax, "share of its kind's indices (%)", "", 2, 48)

    def _leading(self) -> pd.DataFrame:
        return self._table.groupby("role", sort=False).head(MOST_SHOWN)

    def _tables(self) -> list[Shown]:
        rows = (
            [
                name,
                role,
                str(index),
                f"{round(weight, 2) + 0.0:.2f}",
                f"{round(share, 3) + 0.0:.1%}",
            ]
            for name, role, index, weight, share in self._leading().itertuples()
        )
        cells = [["", *self._table.columns], *rows]
        return [Shown(self.caption, cells, (*self.notes, *self.cautions), worded=2)]
