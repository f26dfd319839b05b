"""A study's Table 1, and the balance that its weights reach."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.writing import write_csv
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.tables import Shown, Tabled

DIFFERENCE = "standardised difference"
# By custom, a difference or a correlation below this is balance.
BALANCED = 0.1
MOST_PLOTTED, MOST_PRINTED = 30, 100


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Description(Tabled):
    """A paper's Table 1, with the rows that were left out and how each column was read.

    Attributes:
        rows: How many were read, left out for each reason, and used.
        columns: Each one's role, how it was read, its gaps, and its range or levels. If the data
            sorted any, the `reason` too.
        groups: "all", and then each arm or each third of the dose.
        caption, notes: What stands above the table, and below it.

    Examples:
        >>> described = model.describe()
        >>> described.columns.loc["dose", "read_as"]
        'an amount'
    """

    rows: pd.Series
    columns: pd.DataFrame
    groups: tuple[str, ...]
    caption: str
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _unprinted: frozenset[str] = frozenset()
    _roles: tuple[Shown, ...] = ()

    def table(self) -> pd.DataFrame:
        """One row an amount, a level or a total, with each group's figures and how it was read."""
        return self._table.join(self.columns, on="source").drop(columns="source")

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write `table()` under the counts of rows. No text in it can run as a formula."""
        flow = self.rows.add_prefix("rows ").to_frame("count: all").rename_axis("column")
        table = self.table()
        return write_csv(pd.concat([flow, table])[table.columns].reset_index(), path)

    def printed_columns(self) -> pd.DataFrame:
        """`columns`, with only the leading few of a long list of proxies, and no reasons."""
        return self.columns.drop(index=list(self._unprinted), columns="reason", errors="ignore")

    def _tables(self) -> list[Shown]:
        cells = [["", *self.groups, DIFFERENCE]]
        for name, row in zip(self._table.index, self._table.to_dict("records"), strict=True):
            if row["summary"] and row["source"] not in self._unprinted:
                figures = (_figures(row, group) for group in self.groups)
                label = name if row["summary"] == "total" else f"{name}, {row['summary']}"
                cells.append([label, *figures, _short(row["standardised_difference"])])
        flow = [["rows", "count"], *([str(k), f"{v:,}"] for k, v in self.rows.items())]
        read = self.printed_columns().reset_index()[
            ["column", "role", "read_as", "values", "missing"]
        ]
        said = [["column", "role", "read as", "values", "missing"], *read.astype(str).values]
        return [
            Shown(self.caption, cells, (*self.notes, *self.cautions)),
            Shown("The rows that were used:", flow),
            Shown("How each column was read:", [list(row) for row in said], worded=4),
            *self._roles,
        ]


def _figures(row: dict[Any, Any], group: str) -> str:
    count, share, mean, sd = (row[f"{k}: {group}"] for k in ("count", "share", "mean", "sd"))
    if row["summary"] == "total":
        return f"{count:,.0f}" if count >= 1000 or count % 1 == 0 else f"{count:.3g}"
    if np.isfinite(share):
        return f"{count:,.0f} ({share:.1%})"
    if "days" in row["summary"]:
        return f"{np.datetime64(round(mean), 'D')} ({sd:,.0f})"
    precision = row["sd: all"] / 10
    return f"{words.number(mean, precision)} ({words.number(sd, precision)})"


def _short(value: float) -> str:
    return "" if np.isnan(value) else f"{round(value, 2) + 0.0:.2f}"


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Balance(Tabled):
    """How the outcome proxies and covariates go with the dose, before and after q's weights.

    Attributes:
        measure: "standardised difference", or with a continuous dose, "correlation".
        caption, notes: What stands above the table, and below it.

    Examples:
        >>> list(fit.balance().table().columns)
        ['before', 'after']
    """

    measure: str
    caption: str
    notes: tuple[str, ...]
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """One row a column, or a level of one."""
        return self._table.copy()

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the table, with its measure. No text in it can run as a spreadsheet formula."""
        return write_csv(self._table.reset_index().assign(measure=self.measure), path)

    def plot(self, ax: Axes | None = None) -> Axes:
        """A Love plot of the least balanced rows, with dotted lines at 0.1 either side of 0."""
        from bayes_pcl.results.plots import BLUE, GREY, ORANGE, finish, name_rows, new_axes

        table, ax = self._worst(MOST_PLOTTED), new_axes(ax)
        table = table.sort_values("before", ascending=False, key=abs)
        places = np.arange(len(table))
        ax.axvline(0, color=GREY, linewidth=0.8)
        for edge in (-BALANCED, BALANCED):
            ax.axvline(edge, color=GREY, linewidth=0.8, linestyle=":")
        ax.hlines(places, table["before"], table["after"], GREY, linewidth=0.6)
        ax.plot(table["before"], places, "o", color=ORANGE, mfc="white", label="before weighting")
        ax.plot(table["after"], places, "o", color=BLUE, label="after weighting")
        name_rows(ax, list(table.index))
        return finish(ax, self.measure + self._some(", for the", len(table)), "")

    def _worst(self, count: int) -> pd.DataFrame:
        sizes = self._table.abs().max(axis=1).reset_index(drop=True)
        return self._table.iloc[np.sort(sizes.nlargest(count).index)]

    def _some(self, start: str, count: int) -> str:
        return f"{start} {count} least balanced of {len(self._table):,}" * (
            count < len(self._table)
        )

    def _tables(self) -> list[Shown]:
        table = self._worst(MOST_PLOTTED) if len(self._table) > MOST_PRINTED else self._table
        rows = ([name, *map(_short, both)] for name, *both in table.itertuples())
        caption = self.caption[:-1] + self._some(". These are the", len(table)) + ":"
        return [Shown(caption, [["", "before", "after"], *rows], (*self.notes, *self.cautions))]
