"""Which recordings belong to which person, and in what order they were made."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bci_stream.errors import InputError
from bci_stream.recordings.formats import SUFFIXES, is_recording

log = logging.getLogger(__name__)

SMALLEST_TEXT_RECORDING = 32_000  # bytes; a smaller text file in a folder is a note or a table of results
_BIDS = re.compile(r"(?:^|[/_])(sub-[a-zA-Z0-9]+)")
_CODE = re.compile(
    r"(?:^|[_ -])((?:subject|subj|sub|participant|person|s|p)[_ -]?[0-9]+"
    r"|[ab][0-9]{2}(?=(?:[0-9]{2})?[te]$))",  # the BCI competitions' A01T and B0101T
    re.IGNORECASE,
)
_SITTING = re.compile(
    r"(ses|session|day|week|visit|run|rec|recording|block|train|training|calibration|test|testing)?([\W\d_].*)",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{4}\D?\d\d\D?\d\d")
_TEST = re.compile(r"(?<![a-z])test(ing)?(?![a-z])")
_NOT_RAW = frozenset({"derivatives", "sourcedata", "code", "stimuli", "phenotype", "__MACOSX"})


class Cohort(NamedTuple):
    people: dict[str, tuple[Path, ...]]  # each one's recordings, earliest first
    grouping: str  # how the files were told apart, in words


def find_people(paths: str | Path | Iterable[str | Path], one_person: bool = False) -> Cohort:
    """Group files, and the recordings under folders, by the first rule that fits all of them.

    The rules: BIDS labels (sub-01), a code in the file's name (S001R04), sub-folders, else one person.
    """
    given = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    files = list({os.path.abspath(file): file for path in given for file in _expand(path)}.values())
    if not files:
        raise InputError("Give at least one recording, or a folder of them.")
    full = [Path(os.path.abspath(file)) for file in files]
    root = Path(os.path.commonpath([file.parent for file in full]))
    names, grouping = (None, "as one person") if one_person else _owners([f.relative_to(root) for f in full])
    people: dict[str, list[Path]] = {}
    for name, file in zip(names or [root.name or "person"] * len(files), files, strict=True):
        people.setdefault(name, []).append(file)
    return Cohort({name: _in_order(people[name]) for name in sorted(people, key=_natural)}, grouping)


def _expand(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the name.")
    if not path.is_dir():
        return [path]
    found = sorted(_recordings_under(path), key=lambda file: _later(file.relative_to(path)))
    if not found:
        raise InputError(f"{path} holds no recording. Their names end in: {', '.join(sorted(SUFFIXES))}.")
    return found


def _recordings_under(folder: Path) -> Iterator[Path]:
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:  # a link that loops
            folders.clear()
            continue
        visited.add(real)
        folders[:] = [name for name in folders if name not in _NOT_RAW and not name.startswith(".")]
        for file in filter(is_recording, (Path(parent, name) for name in names)):
            is_text = file.suffix.lower() in (".csv", ".tsv", ".txt") and file.exists()
            if is_text and file.stat().st_size < SMALLEST_TEXT_RECORDING:
                log.warning("Passed over %s: it is too small to be a recording.", file)
            else:
                yield file


def _owners(files: Sequence[Path]) -> tuple[list[str] | None, str]:
    """Each file's person, and the rule that gave them. The paths start at the folder that holds them all."""
    labels = [found[1] for file in files if (found := _BIDS.search(file.as_posix()))]
    if len(labels) == len(files):
        return labels, "by BIDS label"
    codes = [found[1].upper() for file in files if (found := _CODE.search(file.stem))]
    folders = [file.parts[0] for file in files if len(file.parts) > 1]
    by_folder = bool(folders) and not all(map(_is_sitting, folders))
    # In ann/s1.edf and bob/s1.edf the code counts sessions.
    codes_repeat = by_folder and len(set(zip(codes, folders, strict=False))) > len(set(codes))
    if len(codes) == len(files) and not codes_repeat:
        return codes, "by the code in each file's name"
    if by_folder and len(folders) == len(files):
        return folders, "by sub-folder"
    if by_folder or len(set(labels)) > 1 or len(set(codes)) > 1:
        stray = next(
            (f for f in files if (len(f.parts) == 1 if by_folder else not _CODE.search(f.stem))), files[0]
        )
        raise InputError(
            f"The recordings seem to be of several people, but it is not clear whose {stray} is. "
            "Put each person's in a sub-folder, or pass --one-person."
        )
    return None, "as one person, since no name or folder tells people apart"


def _is_sitting(folder: str) -> bool:
    """Whether a folder is named for an occasion, such as "day2". A bare number is taken to be a person."""
    found = _SITTING.fullmatch(f"{folder} ")
    return bool(found and (found[1] or _DATE.match(folder)))


def _in_order(files: list[Path]) -> tuple[Path, ...]:
    """Sort files whose names differ only in their numbers. Other files stay in the order given."""
    alike = len({re.sub(r"\d+", "0", file.name.lower()) for file in files}) == 1
    return tuple(sorted(files, key=lambda file: _later(Path(os.path.abspath(file)))) if alike else files)


def _later(file: Path) -> list[tuple[bool, list[str | int]]]:
    """A sort key that reads numbers by value, and puts a name with the word "test" after its neighbours."""
    return [(bool(_TEST.search(part.lower())), _natural(part)) for part in file.parts]


def _natural(name: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name.lower()))]
