"""The model file: a ZIP archive of model.json and the .npy arrays it names. It holds no pickle."""

import importlib
import io
import json
import math
import pkgutil
import zipfile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from bci_stream import decoding
from bci_stream.decoding.parts import KINDS, Part
from bci_stream.errors import InputError
from bci_stream.limits import MAX_MODEL_BYTES
from bci_stream.recordings.saving import save_bytes
from bci_stream.recordings.text import unreadable

FORMAT = "bci-stream model"
VERSION = 1  # raise it with any kind or field that earlier releases cannot read
_INDEX = "model.json"

AnyPart = TypeVar("AnyPart", bound=Part)


def write_part(part: Part, path: Path, overwrite: bool) -> None:
    members: dict[str, bytes] = {}
    index = {"format": FORMAT, "version": VERSION, "content": _encode(part, members)}
    members[_INDEX] = json.dumps(index, allow_nan=False).encode()
    _check_size(path, sum(map(len, members.values())))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():  # ZipInfo has a fixed date: the same model, the same bytes
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    save_bytes(path, packed.getvalue(), overwrite)


def read_part(path: Path, expected: type[AnyPart]) -> AnyPart:
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise _not_a_model(path)
    except OSError as error:
        raise unreadable(path, error) from error
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
            part = _decode(_content(path, archive), archive, set(archive.namelist()))
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise damaged(path, error) from error
    if not isinstance(part, expected):
        raise InputError(f"{path} is not a {expected.kind} file. Give a file of that kind.")
    return part


def damaged(path: Path, error: Exception) -> InputError:
    cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
    return InputError(f"{path} is damaged or cut off ({cause[:200]}). Copy it again, or calibrate again.")


def _not_a_model(path: Path) -> InputError:
    return InputError(f"{path} is not a bci-stream model. Make one with `bci-stream calibrate`.")


def _check_size(path: Path, size: int) -> None:
    if size > MAX_MODEL_BYTES:
        raise InputError(
            f"{path} would unpack to {size >> 20} MiB, over the limit of {MAX_MODEL_BYTES >> 20} MiB for a "
            "model. Calibrate with fewer channels or bands."
        )


def _content(path: Path, archive: zipfile.ZipFile) -> Any:
    index = json.loads(archive.read(_INDEX)) if _INDEX in archive.namelist() else {}
    if index.get("format") != FORMAT:
        raise _not_a_model(path)
    if index["version"] > VERSION:
        raise InputError(
            f"{path} is from a newer version of bci-stream (format {index['version']}; this one reads up to "
            f"{VERSION}). Upgrade bci-stream."
        )
    return index["content"]


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    if isinstance(value, Part):
        fields = {name: _encode(getattr(value, name), members) for name in type(value).model_fields}
        return {"$kind": value.kind, **fields}
    if isinstance(value, np.ndarray):
        name, content = f"{len(members)}.npy", io.BytesIO()
        np.save(content, np.ascontiguousarray(value), allow_pickle=False)
        members[name] = content.getvalue()
        return {"$array": name}
    if isinstance(value, dict):
        return {key: _encode(item, members) for key, item in value.items()}
    return [_encode(item, members) for item in value] if isinstance(value, list | tuple) else value


def _decode(value: Any, archive: zipfile.ZipFile, unread: set[str]) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive, unread) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        unread.remove(value["$array"])  # each once, or the size limit would mean nothing
        return _array(archive.read(value["$array"]))
    fields = {key: _decode(item, archive, unread) for key, item in value.items()}
    return _part_type(fields.pop("$kind"))(**fields) if "$kind" in fields else fields


def _array(content: bytes) -> Any:
    """Unlike np.load, this never allocates more than the bytes at hand."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or dtype.kind not in "fiu":
        raise ValueError("an array is not plain numbers")
    return np.frombuffer(content, dtype, math.prod(shape), stream.tell()).reshape(shape).copy()


def _part_type(kind: str) -> type[Part]:
    if kind not in KINDS:
        for module in pkgutil.walk_packages(decoding.__path__, f"{decoding.__name__}."):
            importlib.import_module(module.name)
    if kind not in KINDS:
        raise ValueError(f"it holds an unknown part, {kind!r}")
    return KINDS[kind]
