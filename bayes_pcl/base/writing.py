"""Writing files so that a failure leaves the earlier one whole."""

import os
import secrets
import tempfile
from pathlib import Path

import pandas as pd

from bayes_pcl.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@")


def write_atomically(path: str | os.PathLike[str], content: bytes | memoryview) -> Path:
    """Write beside the target, flush to disk, and only then take its place."""
    target = Path(path).expanduser().resolve()
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    return Path(path)


def prepare_folder(path: str | os.PathLike[str], names: tuple[str, ...] = ()) -> Path:
    """Create an output folder, and find out now whether these files can be written in it."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"probe")
    except OSError as error:
        raise InputError(f"Cannot write to the folder {path}: {error.strerror}.") from None
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name.")
    return folder


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if risky else cell


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    safe = table.astype(object).map(inert).rename(columns=inert)
    return write_atomically(path, safe.to_csv(index=False, lineterminator="\n").encode())
