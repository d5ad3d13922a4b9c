"""The model file: a ZIP archive of model.json and the .npy arrays it names. It holds no pickle."""

import importlib
import io
import json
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
VERSION = 2  # raise it with any kind or field that earlier releases cannot read
_INDEX = "model.json"
_MAX_INDEX_BYTES = 4 * 2**20  # parsed, JSON takes up to 30 times its size
_ARRAY_TYPES = ("<f8", "<i8")  # a narrower type would grow past the size limit when loaded
_ZIP_END, _ZIP_END_REACH = b"PK\x05\x06", 2**16 + 22  # the 22-byte last record, and room for a comment

AnyPart = TypeVar("AnyPart", bound=Part)


def write_part(part: Part, path: Path, overwrite: bool) -> None:
    members: dict[str, bytes] = {}
    index = {"format": FORMAT, "version": VERSION, "content": _encode(part, members)}
    members[_INDEX] = json.dumps(index, allow_nan=False).encode()
    _check_size(path, {name: len(content) for name, content in members.items()})
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():  # ZipInfo has a fixed date: the same model, the same bytes
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    save_bytes(path, packed.getvalue(), overwrite)


def read_part(path: Path, expected: type[AnyPart]) -> AnyPart:
    _check_is_archive(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(path, {member.filename: member.file_size for member in archive.infolist()})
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
    cause = " ".join(cause.removeprefix("Value error, ").split())[:200] or type(error).__name__
    return InputError(f"{path} is damaged ({cause}). Copy it again, or calibrate again.")


def _not_a_model(path: Path) -> InputError:
    return InputError(f"{path} is not a bci-stream model. Make one with `bci-stream calibrate`.")


def _check_is_archive(path: Path) -> None:
    try:
        with path.open("rb") as file:
            start = file.read(2)
            size = file.seek(0, io.SEEK_END)
            file.seek(max(size - _ZIP_END_REACH, 0))
            has_end = _ZIP_END in file.read(_ZIP_END_REACH)[:-18]
    except OSError as error:
        raise unreadable(path, error) from error
    if not start:
        raise InputError(f"{path} is empty (0 bytes). Copy it again, or calibrate again.")
    if start != b"PK":
        raise _not_a_model(path)
    if not has_end:
        raise InputError(f"{path} is cut off: its end is missing. Copy or download it again.")
    _check_size(path, {"": size})


def _check_size(path: Path, sizes: dict[str, int]) -> None:
    for size, limit, what in (
        (sum(sizes.values()), MAX_MODEL_BYTES, "a model"),
        (sizes.get(_INDEX, 0), _MAX_INDEX_BYTES, f"its {_INDEX}"),
    ):
        if size > limit:
            raise InputError(
                f"{path} would unpack to {size / 2**20:.1f} MiB, over the limit of {limit / 2**20:g} MiB for "
                f"{what}. Calibrate with fewer channels or bands."
            )


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """Never more than the size that the archive states; `ZipFile.read` checks that only afterwards."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is compressed by another method than deflate")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _content(path: Path, archive: zipfile.ZipFile) -> Any:
    index = json.loads(_unpack(archive, _INDEX)) if _INDEX in archive.namelist() else None
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise _not_a_model(path)
    version = index.get("version")
    if not isinstance(version, int) or version < 1:
        raise ValueError("it has no format version")
    if version > VERSION:
        raise InputError(
            f"{path} is from a newer version of bci-stream (format {version}; this one reads up to "
            f"{VERSION}). Upgrade bci-stream."
        )
    return index["content"]


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    if isinstance(value, Part):
        fields = {name: _encode(getattr(value, name), members) for name in type(value).model_fields}
        return {"$kind": value.kind, **fields}
    if isinstance(value, np.ndarray):
        name, content = f"{len(members)}.npy", io.BytesIO()
        np.save(content, np.ascontiguousarray(value, "<f8" if value.dtype.kind == "f" else "<i8"))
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
        if value["$array"] not in unread:  # each once, or the size limit would mean nothing
            raise ValueError(f"the array {value['$array']} is missing or used twice")
        unread.remove(value["$array"])
        return _array(_unpack(archive, value["$array"]))
    fields = {key: _decode(item, archive, unread) for key, item in value.items()}
    return _part_type(fields.pop("$kind"))(**fields) if "$kind" in fields else fields


def _array(content: bytes) -> Any:
    """Unlike np.load, this never allocates more than the bytes at hand."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or dtype.str not in _ARRAY_TYPES:
        raise ValueError("an array is not of 64-bit numbers")
    if max(shape, default=0) > MAX_MODEL_BYTES:
        raise ValueError("an array is too long")  # with no elements, its other axes cost nothing here
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape).copy()


def _part_type(kind: str) -> type[Part]:
    if kind not in KINDS:
        for module in pkgutil.walk_packages(decoding.__path__, f"{decoding.__name__}."):
            importlib.import_module(module.name)
    if kind not in KINDS:
        raise ValueError(f"it holds an unknown part, {kind!r}")
    return KINDS[kind]
