"""A plain multiple imputation, so that pooled answers can be scored."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import standardise
from bayes_pcl.fit import ProximalFit
from bayes_pcl.results.pooling import pool

TABLES = 4


def impute(data: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Each gap from a Bayesian linear regression on the complete numeric columns."""
    numbers = data.select_dtypes("number")
    gappy = numbers.columns[numbers.isna().any()]
    if gappy.empty:
        return [data]
    design = np.column_stack(
        [np.ones(len(data)), standardise(numbers.drop(columns=gappy).to_numpy(float))]
    )

    def draw(column: pd.Series) -> pd.Series:
        x, y = design[column.notna()], column.dropna().to_numpy()
        covariance = np.linalg.inv(x.T @ x + np.eye(x.shape[1]))
        slopes, freedom = covariance @ (y @ x), max(len(x) - x.shape[1], 1)
        noise = np.sqrt(((y - x @ slopes) ** 2).sum() / rng.chisquare(freedom))
        slopes = slopes + noise * np.linalg.cholesky(covariance) @ rng.normal(size=len(slopes))
        return column.where(column.notna(), rng.normal(design @ slopes, noise))

    return [data.assign(**{name: draw(data[name]) for name in gappy}) for _ in range(TABLES)]


class Pooled:
    """Puts each question to several fits, and pools their answers."""

    def __init__(self, fits: list[ProximalFit]) -> None:
        self.fits = fits

    def __getattr__(self, question: str) -> Any:
        def ask(*arguments: Any, **options: Any) -> Any:
            return pool(getattr(fit, question)(*arguments, **options) for fit in self.fits)

        return ask
