"""The building block of a model: a frozen, validated bundle of arrays and plain values."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator

from bci_stream.dsp.arrays import Floats, Ints

KINDS: dict[str, type["Part"]] = {}


def _floats(value: Any) -> Floats:
    if not isinstance(value, np.ndarray) or value.dtype.kind != "f" or not np.isfinite(value).all():
        raise ValueError("expected an array of finite numbers")
    return np.ascontiguousarray(value, dtype=np.float64)


def _ints(value: Any) -> Ints:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iu":
        raise ValueError("expected an array of integers")
    return np.ascontiguousarray(value, dtype=np.int64)


FloatArray = Annotated[Floats, PlainValidator(_floats)]
IntArray = Annotated[Ints, PlainValidator(_ints)]


class Part(BaseModel):
    """Anything a model file can hold.

    Fields are `FloatArray`, `IntArray`, other parts, plain JSON values, or tuples and dicts of these.
    A subclass in this package that sets `kind` is saved and loaded with no further code. Kinds and
    field names are the file format: once released they stay, and a new field needs a default.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    kind: ClassVar[str]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in cls.__dict__:
            KINDS[cls.kind] = cls


def plain(value: Any) -> Any:
    """A part, or any of its fields, as JSON values."""
    if isinstance(value, Part):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value
