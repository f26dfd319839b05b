"""`--effect-by`, which two commands share."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base.writing import write_csv
from bayes_pcl.commands.studies import split_names
from bayes_pcl.options import OPTIONS
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.questions.effect_by import contrast_by, covariates_among
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.question import Question

EFFECT_BY = "effect_by.csv"


def covariates_named(prepared: Prepared, given: dict[str, Any]) -> list[str]:
    """From the options of the section "report"."""
    names = OPTIONS["effect_by"].checked(split_names(given.get("effect_by"), prepared.frame))
    return covariates_among(prepared, names)


def write_effects_by(
    fitted: Fitted, question: Question, names: list[str], folder: Path
) -> list[str]:
    """One table for all the covariates. It returns each one's verdict."""
    asked, pair, tables, verdicts = fitted.ask(question), fitted.headline(question), {}, []
    for name in names:
        result = contrast_by(asked, name, *pair, None)
        table = result.summary().assign(p_value=result.p_value)
        tables[name] = table.rename(columns={table.columns[0]: "value"})
        verdicts.append(result.verdict)
    if tables:
        write_csv(pd.concat(tables, names=["covariate"]).reset_index(level=0), folder / EFFECT_BY)
    return verdicts
