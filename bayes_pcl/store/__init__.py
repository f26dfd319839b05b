"""A fit in one netCDF file: ArviZ's groups, and the variables that `schema` lists."""

import os
from pathlib import Path

from bayes_pcl.errors import InputError
from bayes_pcl.fitted import Fitted
from bayes_pcl.store import container
from bayes_pcl.store.migrations import MIGRATIONS
from bayes_pcl.store.pack import pack
from bayes_pcl.store.schema import FORMAT_VERSION
from bayes_pcl.store.unpack import unpack


def write_fit(fitted: Fitted, path: str | os.PathLike[str]) -> Path:
    return container.write(path, fitted.idata(), pack(fitted))


def read_fit(path: str | os.PathLike[str]) -> Fitted:
    version, groups = container.read(path)
    try:
        for older in range(version, FORMAT_VERSION):
            groups = MIGRATIONS[older](groups)
        return unpack(groups)
    except KeyError as error:
        raise InputError(f"{path} is truncated or damaged (it lacks {error}).") from None
