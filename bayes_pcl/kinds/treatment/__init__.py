"""The treatment, as doses on a line or as a few levels."""

import pandas as pd

from bayes_pcl.base.limits import FEW_VALUES
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.treatment.common import DoseTerm, Treatment
from bayes_pcl.kinds.treatment.continuous import Continuous
from bayes_pcl.kinds.treatment.levels import Levels
from bayes_pcl.reading.values import is_categorical, is_date
from bayes_pcl.reading.wording import Wording

__all__ = ["KINDS", "Continuous", "DoseTerm", "Levels", "Treatment", "choose_treatment"]

KINDS: dict[str, type[Treatment]] = {kind.kind: kind for kind in (Continuous, Levels)}


def choose_treatment(wording: Wording, column: pd.Series, kind: str) -> Treatment:
    text = is_categorical(column)
    if is_date(column) or (text and kind == "continuous"):
        raise InputError(f'treatment "{wording.name}" must be numeric, but holds {column.iloc[0]}.')
    if text or kind == "levels" or (kind == "auto" and column.nunique() <= FEW_VALUES):
        return Levels.of(wording, column)
    return Continuous.of(wording, column)
