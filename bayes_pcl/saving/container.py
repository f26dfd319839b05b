"""Groups of arrays and attributes, to and from a netCDF file that carries their checksum."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_pcl.base.writing import write_atomically
from bayes_pcl.errors import InputError
from bayes_pcl.saving.schema import FORMAT_VERSION, Group, Groups, entry_of

VERSION_KEY = "bayes_pcl_format_version"
ROOT = "bayes_pcl"
SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A compressed variable has an index of its own, which outweighs the gain on a small one.
LEAST_COMPRESSED = 2000


def write(path: str | os.PathLike[str], idata: xr.DataTree, groups: Groups) -> Path:
    datasets = {f"{ROOT}/{name}": _dataset(name, group) for name, group in groups.items()}
    tree = xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs={VERSION_KEY: FORMAT_VERSION})}
        | {name: node.to_dataset() for name, node in idata.children.items()}
        | {ROOT: xr.Dataset(attrs={"sha256": _digest(groups)})}
        | datasets
    )
    # Shuffling bytes helps with every array but one of repeated values, such as replicated doses.
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1, "shuffle": values.dims[1:] != ("draw", "row")}
            for name, values in node.data_vars.items()
            if values.size > LEAST_COMPRESSED
        }
        for node in tree.subtree
    }
    return write_atomically(path, tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def read(path: str | os.PathLike[str]) -> tuple[int, Groups]:
    """The format's version, and the groups as that version has them."""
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
            version = _checked_version(root.attrs.get(VERSION_KEY), path)
        plain = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
        tree = xr.load_datatree(file, group=ROOT, engine="h5netcdf", **plain)
        groups, digest = _read_format_1(tree) if version == 1 else _read_groups(tree)
        if digest != tree.attrs["sha256"]:
            raise ValueError("its checksum does not match")
    except InputError:
        raise
    except Exception as error:  # HDF5 answers damage with errors of many types.
        raise InputError(f"{path} is truncated or damaged ({error}). Save the fit again.") from None
    return version, groups


def _checked_version(version: Any, path: str | os.PathLike[str]) -> int:
    if version is None:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by bayes-pcl.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} was saved by a newer bayes-pcl, in format version {version}. This one reads "
            f"up to version {FORMAT_VERSION}: upgrade bayes-pcl."
        )
    return int(version)


def _dataset(path: str, group: Group) -> xr.Dataset:
    """JSON holds any text, and netCDF does not."""
    variables, attributes = {}, {}
    for name, value in group.items():
        dims, meaning = entry_of(path, name)
        if dims is None:
            attributes[name] = json.dumps(value)
        else:
            variables[name] = (dims, value, {"long_name": meaning})
    return xr.Dataset(variables, attrs=attributes)


def _read_groups(tree: xr.DataTree) -> tuple[Groups, str]:
    groups: dict[str, Any] = {
        node.relative_to(tree): {name: json.loads(text) for name, text in node.attrs.items()}
        | {name: variable.to_numpy() for name, variable in node.data_vars.items()}
        for node in tree.descendants
        if node.has_data or node.has_attrs
    }
    return groups, _digest(groups)


def _digest(groups: Groups) -> str:
    digest = hashlib.sha256()
    for path, group in sorted(groups.items()):
        for name, value in sorted(group.items()):
            digest.update(f"{path}/{name}".encode())
            is_array = isinstance(value, np.ndarray)
            digest.update(value.tobytes() if is_array else json.dumps(value).encode())
    return digest.hexdigest()


def _read_format_1(tree: xr.DataTree) -> tuple[Groups, str]:
    """It is one group of flat, numbered arrays."""
    arrays = {f"array_{i}": tree[f"array_{i}"].to_numpy() for i in range(len(tree.data_vars))}
    digest = hashlib.sha256()
    for flat in arrays.values():
        digest.update(flat.tobytes())
    return {"arrays": arrays}, digest.hexdigest()
