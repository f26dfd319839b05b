"""Rows that were not fitted, read as the fitted ones were."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import IntArray
from bayes_pcl.errors import InputError, warn
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.preparing.gather import each_person
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.column import Column
from bayes_pcl.reading.meaning.settle import settle_listed, settle_series
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.sparse import gaps_of, is_sparse
from bayes_pcl.reading.values import as_frame, is_categorical, is_date, name_row


@dataclass(frozen=True)
class OtherRows:
    """A user's table, and the name of the `argument` that it came in."""

    prepared: Prepared
    table: pd.DataFrame
    argument: str

    @classmethod
    def of(cls, prepared: Prepared, given: Any, argument: str) -> "OtherRows":
        table = as_frame(given, argument)
        if not len(table):
            raise InputError(f"{argument} has no rows.")
        return cls(prepared, table, argument)

    @cached_property
    def _roles(self) -> dict[str, str]:
        return {name: role for role, name in reversed(list(self.prepared.roles))}

    def counted(self) -> "OtherRows":
        """A row for each person, if the table has the fit's column of counts."""
        name = self.prepared.roles.counts
        if name is None or not matches(self.table.columns, name):
            return self
        counts = settle_series(pd.Series(self.column(name), self.table.index), "counts", name)
        return self.of(
            self.prepared, self.table.iloc[each_person(counts.values, name)], self.argument
        )

    def column(self, name: str) -> Any:
        source, fitted = Derived(self.table, self.prepared.roles), self.prepared.frame[name]
        raw = source.raw(name, self._roles[name], f"The fit needs a column of {self.argument}: it")
        if name in source.events:
            raise InputError(
                f"{name} rests on the fitted rows' model of censoring, so it cannot be made for "
                f"{self.argument}. Choose among the fitted rows instead."
            )
        expects = "levels" if is_categorical(fitted) else "dates" if is_date(fitted) else "amounts"
        # A value that the fitted rows kept is an amount here too.
        kept = fitted.unique() if expects == "amounts" and Column.of(raw).labels else ()
        subject = f'{self.argument} column "{name}"'
        settle = settle_listed if is_sparse(fitted) else settle_series
        meaning = settle(raw, "new rows", name, subject=subject, expects=expects, kept=kept)
        if expects == "levels":
            return meaning.values.array
        if meaning.unit and not self.prepared.wordings[name].unit:
            raise InputError(f"{subject} holds durations, but the fitted one did not.")
        return self._complete(meaning.values, name)

    def frame(self, encoders: tuple[Encoder, ...]) -> pd.DataFrame:
        columns = {each.name: self.column(each.name) for each in encoders}
        return pd.DataFrame(columns, range(len(self.table)))

    def doses(self) -> np.ndarray:
        treatment = self.prepared.treatment
        column = pd.Series(self.column(treatment.name), self.table.index)
        codes, distinct = pd.factorize(np.asarray(self._complete(column, treatment.name)))
        return treatment.check(distinct)[codes]

    def groups(self) -> IntArray:
        """Each row's groups as the fit numbers them, or -1."""
        known_rows, fitted = self.prepared.frame, self.prepared.rows.fixed_effects.groups
        groups = np.full((len(self.table), fitted.shape[1]), -1)
        # The fit holds its groupings from the most groups to the fewest.
        names = sorted(self.prepared.absorbed, key=lambda n: -known_rows[n].nunique(dropna=False))
        for place, name in enumerate(names):
            if matches(self.table.columns, name):
                known = pd.Index(known_rows[name].astype(object))
                first = ~known.duplicated()
                found = known[first].get_indexer(pd.Index(np.asarray(self.column(name), object)))
                groups[:, place] = np.append(fitted[first, place], -1)[found]
            if count := int((groups[:, place] < 0).sum()):
                warn(
                    f'{count:,} of the new rows have no "{name}" that was fitted, so they were '
                    "given the average level. That can move the whole curve up or down, but no "
                    "contrast."
                )
        return groups

    def _complete(self, column: pd.Series, name: str) -> Any:
        if (gaps := gaps_of(column)).any():
            row = name_row(column, int(gaps.argmax()))
            raise InputError(f'{self.argument} must be complete, but {row} lacks "{name}".')
        return column.array
