"""A file's bytes, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted
from bayes_pcl.errors import InputError

UNREADABLE = {b"%PDF-": "a PDF, not a table", b"\x89HDF": "a netCDF or HDF5 file, not a table"}
STREAMS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{f"BZh{level}1AY".encode(): bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
ZIP = b"PK\x03\x04"


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content, or an InputError that says why not."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is needed, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        limits.require_at_most(file.stat().st_size, limits.MOST_FILE_BYTES, "bytes in a file")
        raw = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    for start, kind in UNREADABLE.items():
        if raw.startswith(start):
            raise InputError(f"{path} is {kind}.")
    return raw


def unpack(raw: bytes, name: str) -> tuple[bytes, str]:
    """What a compressed file holds, and its name. Any other file is returned as it is."""
    try:
        for start, opener in STREAMS.items():
            if raw.startswith(start):
                return _drain(opener(io.BytesIO(raw))), Path(name).stem
        if raw.startswith(ZIP) and zipfile.is_zipfile(io.BytesIO(raw)):
            return _unzip(raw, name)
    except InputError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged stream.
        raise InputError(
            f"This compressed file is cut short, damaged or locked ({error})."
        ) from None
    return raw, name


def _unzip(raw: bytes, name: str) -> tuple[bytes, str]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return raw, name  # It is a workbook.
    members = [
        member.filename
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        raise InputError(f"The archive must hold one table, but it holds {quoted(members)}.")
    return _drain(archive.open(members[0])), members[0]


def _drain(stream: Any) -> bytes:
    content = io.BytesIO()
    with stream:
        while block := stream.read(2**24):
            content.write(block)
            limits.require_at_most(content.tell(), limits.MOST_FILE_BYTES, "bytes, unpacked,")
    return content.getvalue()
