"""Which reader opens which file."""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.seal import cause_of
from bci_stream.recordings.text import unreadable
from bci_stream.sources.contents import Contents


class _Format(NamedTuple):
    name: str
    module: str  # imported on first use: MNE takes a second to load
    reader: str
    start: bytes = b""  # a pattern for the first bytes, where the reader does not check them itself


_TEXT = _Format("text", "delimited", "read_delimited")
_XDF = _Format("XDF", "xdf", "read_xdf")
_FORMATS = {
    ".edf": _Format("EDF", "edf", "read_edf"),
    ".bdf": _Format("BDF", "edf", "read_edf"),
    ".xdf": _XDF,
    ".xdfz": _XDF,
    ".gdf": _Format("GDF", "mne_formats", "read_with_mne", rb"GDF"),
    ".vhdr": _Format("BrainVision", "mne_formats", "read_with_mne", rb"\W*Brain ?Vision"),
    ".set": _Format("EEGLAB", "mne_formats", "read_with_mne", rb"MATLAB"),
    ".fif": _Format("FIF", "mne_formats", "read_with_mne", rb"\x00\x00\x00d|\x1f\x8b"),
    ".csv": _TEXT,
    ".tsv": _TEXT,
    ".txt": _TEXT,
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_COMPANION = re.compile(
    r"(.*_)?(events|channels|electrodes|scans|sessions|participants)\.(tsv|csv)|(readme|licen[cs]e|sha\d*sums)\..*|\..*"
)

SUFFIXES = frozenset(_FORMATS)
"""The suffixes of the files that open a recording, in lower case."""


def is_recording(path: Path) -> bool:
    """Whether a file in a folder is, by its name, a recording and not a companion such as events.tsv."""
    return _suffix(path) in SUFFIXES and not _COMPANION.fullmatch(path.name.lower())


def main_file(path: Path) -> Path:
    """The file itself, or the header that belongs to it; it exists and is not empty."""
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty (0 bytes). Copy or record it again.")
    except OSError as error:
        raise unreadable(path, error) from error
    if suffix := _HEADER_OF.get(path.suffix.lower()):
        if not path.with_suffix(suffix).is_file():
            raise InputError(f"{path} needs its header, {path.stem}{suffix}. Put it in the same folder.")
        return main_file(path.with_suffix(suffix))
    return path


def read_source(path: Path, reading: Reading) -> Contents:
    kind = _FORMATS.get(_suffix(path))
    if kind is None:
        raise InputError(f"{path} is not a known kind of recording. Give one of: {', '.join(_FORMATS)}.")
    with path.open("rb") as file:
        if not re.match(kind.start, file.read(64)):
            raise InputError(
                f"{path} is not in {kind.name} format: it does not start like it. Check the file."
            )
    reader = getattr(import_module(f"{__package__}.{kind.module}"), kind.reader)
    try:
        source: Contents = reader(path, reading)
    except Exception as error:  # what a library raises on damaged bytes is open-ended
        if isinstance(error, InputError) or kind is _TEXT:
            raise
        raise InputError(
            f"{path} is damaged or cut off, and cannot be read as {kind.name} ({cause_of(error)}). "
            "Copy or export it again."
        ) from error
    return source


def _suffix(path: Path) -> str:
    name = path.name.lower()
    return Path(name.removesuffix(".gz") if name.endswith((".fif.gz", ".xdf.gz")) else name).suffix
