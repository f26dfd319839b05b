"""A fit in one netCDF file: ArviZ's groups, and the variables that `schema` lists."""

import os
from pathlib import Path

import xarray as xr

from bayes_pcl.errors import InputError
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.saving import container
from bayes_pcl.saving.migrations import MIGRATIONS
from bayes_pcl.saving.pack import pack
from bayes_pcl.saving.schema import FORMAT_VERSION
from bayes_pcl.saving.unpack import unpack

# No answer needs the replicates, and `load` makes them all again. These few serve ArviZ's plots.
REPLICATE_STEP = 5


def write_fit(fitted: Fitted, path: str | os.PathLike[str]) -> Path:
    idata = fitted.idata()
    replicates = idata["posterior_predictive"].to_dataset()
    idata["posterior_predictive"] = xr.DataTree(replicates.thin(draw=REPLICATE_STEP))
    return container.write(path, idata, pack(fitted))


def read_fit(path: str | os.PathLike[str]) -> Fitted:
    version, groups = container.read(path)
    try:
        for older in range(version, FORMAT_VERSION):
            groups = MIGRATIONS[older](groups)
        return unpack(groups)
    except KeyError as error:
        raise InputError(f"{path} is truncated or damaged (it lacks {error}).") from None
