"""A fit in one netCDF file: ArviZ's groups, and a group that holds the state.

The state is a JSON description of nested dataclasses, with their arrays beside it. Only the
classes listed here can be rebuilt, so a file is data and never code. Their names and fields are
the file format: to change one, raise FORMAT_VERSION and migrate in `read_state`.
"""

import dataclasses
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.factors import Factor
from bayes_pcl.bridge.identification import Identification
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.moments import MomentProblem
from bayes_pcl.columns.encoding import Encoder, Scale
from bayes_pcl.columns.roles import Roles
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.data.rows import Rows
from bayes_pcl.errors import InputError
from bayes_pcl.files.write import write_atomically
from bayes_pcl.inference.posterior import Bridge, PolicyFit, Posterior
from bayes_pcl.inference.run import Settings
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.policy.overlap import Overlap
from bayes_pcl.priors import Priors

FORMAT_VERSION = 1
VERSION_KEY = "bayes_pcl_format_version"
GROUP = "bayes_pcl"
SIGNATURE = b"\x89HDF\r\n\x1a\n"
CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Prepared, Roles, Rows, Treatment, Encoder, Scale, Settings, Priors),
        *(Posterior, Bridge, PolicyFit, Overlap, Identification),
        *(Dictionary, Factor, MomentProblem, MomentModel),
    )
}


def write_state(path: str | os.PathLike[str], idata: xr.DataTree, state: dict[str, Any]) -> Path:
    arrays: list[np.ndarray] = []
    text = json.dumps(_pack(state, arrays))
    arrays.append(np.frombuffer(text.encode(), np.uint8))
    variables = {f"array_{i}": (f"length_{len(flat)}", flat) for i, flat in enumerate(arrays)}
    tree = idata.copy()
    tree.attrs = {**tree.attrs, VERSION_KEY: FORMAT_VERSION}
    tree[GROUP] = xr.Dataset(variables, attrs={"sha256": _digest(arrays)})
    return write_atomically(path, tree.to_netcdf(engine="h5netcdf"))


def read_state(path: str | os.PathLike[str]) -> dict[str, Any]:
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            signature = stream.read(len(SIGNATURE))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if signature != SIGNATURE:
        raise InputError(f"{path} is not a saved fit: it is not a netCDF-4 file.")
    try:
        with xr.open_dataset(file, engine="h5netcdf", phony_dims="sort") as root:
            _check_version(root.attrs.get(VERSION_KEY), path)
        group = xr.load_dataset(file, group=GROUP, engine="h5netcdf", decode_cf=False)
        arrays = [group[f"array_{i}"].to_numpy() for i in range(len(group.data_vars))]
        if _digest(arrays) != group.attrs["sha256"]:
            raise ValueError("its checksum does not match")
        return _unpack(json.loads(arrays[-1].tobytes()), arrays)
    except InputError:
        raise
    except Exception as error:  # HDF5 answers damage with errors of many types.
        raise InputError(f"{path} is truncated or damaged ({error}). Save the fit again.") from None


def _check_version(version: Any, path: str | os.PathLike[str]) -> None:
    if version is None:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by bayes-pcl.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} was saved by a newer bayes-pcl, in format version {version}. This one reads "
            f"up to version {FORMAT_VERSION}: upgrade bayes-pcl."
        )


def _digest(arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for flat in arrays:
        digest.update(np.ascontiguousarray(flat).data)
    return digest.hexdigest()


def _pack(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        # The memory order is kept, because it decides how later sums are rounded.
        order: Any = "F" if np.isfortran(value) else "C"
        if value.size:
            stored = "int8" if value.dtype == bool else "int64" if value.dtype.kind == "M" else None
            arrays.append(value.astype(stored or value.dtype, copy=False).ravel(order))
        place = len(arrays) - 1 if value.size else None
        return ["array", place, value.dtype.str, value.shape, order]
    if isinstance(value, pd.DataFrame):
        return ["table", _pack(dict(value.items()), arrays)]
    if isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype):
        return ["labels", _pack(value.cat.codes, arrays), list(value.cat.categories)]
    if isinstance(value, pd.Series):
        return _pack(value.to_numpy(), arrays)
    if isinstance(value, tuple):
        return ["tuple", [_pack(item, arrays) for item in value]]
    if isinstance(value, dict):
        return ["dict", {key: _pack(item, arrays) for key, item in value.items()}]
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return [type(value).__name__, _pack(fields, arrays)]


def _unpack(node: Any, arrays: list[np.ndarray]) -> Any:
    match node:
        case ["array", place, dtype, shape, order]:
            flat = np.zeros(0) if place is None else arrays[place]
            return flat.astype(dtype).reshape(shape, order=order)
        case ["table", columns]:
            return pd.DataFrame(_unpack(columns, arrays))
        case ["labels", codes, levels]:
            return pd.Categorical.from_codes(_unpack(codes, arrays), pd.Index(levels, dtype=object))
        case ["tuple", items]:
            return tuple(_unpack(item, arrays) for item in items)
        case ["dict", items]:
            return {key: _unpack(item, arrays) for key, item in items.items()}
        case [name, fields]:
            return CLASSES[name](**_unpack(fields, arrays))
    return node
