"""Rows that were not fitted, read as the fitted ones were."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import IntArray
from bayes_pcl.errors import InputError, warn
from bayes_pcl.gathering.derived import Derived
from bayes_pcl.gathering.encoding import Encoder
from bayes_pcl.parsing.codes import heed_labels
from bayes_pcl.parsing.column import (
    as_frame,
    as_labels,
    clean_column,
    is_categorical,
    is_date,
    name_row,
)
from bayes_pcl.parsing.dates import spelled_dates
from bayes_pcl.parsing.names import matches
from bayes_pcl.parsing.origin import as_written, value_labels
from bayes_pcl.parsing.wording import Wording
from bayes_pcl.preparing.prepared import Prepared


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

    def column(self, name: str) -> Any:
        subject, source = (
            f'{self.argument} column "{name}"',
            Derived(self.table, self.prepared.roles),
        )
        role = next(role for role, own in self.prepared.roles if own == name)
        raw = source.raw(name, role, f"The fit needs a column of {self.argument}: it")
        if name in source.events:
            raise InputError(
                f"{name} rests on the fitted rows' model of censoring, so it cannot be made for "
                f"{self.argument}. Choose among the fitted rows instead."
            )
        if is_categorical(self.prepared.frame[name]):
            return as_labels(as_written(raw)).array
        if Wording.of(name, raw).unit and not self.prepared.wordings[name].unit:
            raise InputError(f"{subject} holds durations, but the fitted one did not.")
        column = clean_column(raw, subject, name)
        if not is_categorical(column) and not is_date(column):
            if is_date(self.prepared.frame[name]):
                column = column if (dates := spelled_dates(column)) is None else dates
            else:
                # A value that the fitted rows kept is an amount here too.
                fitted = set(self.prepared.frame[name].unique()) if value_labels(raw) else set()
                labels = {k: v for k, v in value_labels(raw).items() if k not in fitted}
                column = heed_labels(column, subject, labels)[0]
        return self._complete(column, name)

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
        if column.isna().any():
            row = name_row(column, int(column.isna().to_numpy().argmax()))
            raise InputError(f'{self.argument} must be complete, but {row} lacks "{name}".')
        return column.array
