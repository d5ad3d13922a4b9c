"""Which markers are cues, and for which hand."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from bci_stream.errors import InputError
from bci_stream.options import HANDS, Pair

Label = Literal["left", "right"]
LABELS: tuple[Label, Label] = ("left", "right")  # class 0 and class 1
MarkerValue = str | bytes | int | float

_NUMBER = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?")
_SCIENTIFIC = re.compile(r"[+-]?[0-9]\.[0-9]+e[+-][0-9]{1,2}")
_BRAINVISION = re.compile(
    r"(?:stimulus/ ?s ?|s )(?=[0-9]+$)|(?:(?:stimulus|comment)/ ?)+(?:s ?(?=[0-9]+$))?(?=.)"
)
_WORD = re.compile(r"[^\W\d_]+")
_CODES: tuple[dict[str, Label], ...] = (
    {"769": "left", "770": "right"},  # GDF event types
    {"t1": "left", "t2": "right"},  # PhysioNet
)
# With one of these words a marker is about something else than the start of imagining a hand.
_NOT_A_CUE = frozenset(
    "foot feet leg eye eyes gaze end ended stop off offset done "  # noqa: SIM905
    "response button feedback result decision prediction predicted".split()
)
_MAX_LISTED = 12


def decode_label(raw: bytes) -> str:
    """A short text from a binary file or a stream: UTF-8, or else Windows-1252, without padding."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\0", " ").strip()


def normalise(value: MarkerValue) -> str:
    """Give a marker one spelling: lower case, single spaces, plain numbers and no full stop.

    2, 2.0, b"2", "2.000", "S  2" and "Stimulus/S  2" all give "2". Bytes that are not UTF-8 are read as
    Windows-1252.
    """
    if isinstance(value, bytes):
        value = decode_label(value)
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", str(value)).lower())
    text = " ".join(text.replace("\0", " ").replace("\ufeff", " ").split())
    text = text.rstrip(". ") or text
    if prefix := _BRAINVISION.match(text):
        text = text[prefix.end() :]
    if _SCIENTIFIC.fullmatch(text):
        text = f"{float(text):.12f}"
    number = _NUMBER.fullmatch(text)
    if not number or not (number[2] or number[3]):
        return text
    digits = f"{number[2].lstrip('0') or 0}.{number[3] or ''}".rstrip("0").rstrip(".")
    return f"-{digits}" if number[1] == "-" and digits != "0" else digits


def spell(marker: str) -> str:
    """A normalised marker for people to read: a code such as T1 gets its capital back."""
    return marker.upper() if re.fullmatch(r"[a-z][0-9]+", marker) else marker


@dataclass(frozen=True)
class MarkerMap:
    """The markers that cue each answer, normalised. `pair` says which tasks they ask for."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    pair: Pair = HANDS

    def __post_init__(self) -> None:
        for side in ("left", "right"):
            object.__setattr__(self, side, tuple(dict.fromkeys(map(normalise, getattr(self, side)))))

    def label(self, value: MarkerValue) -> Label | None:
        """The answer that a marker cues, or None where it is no cue."""
        marker = normalise(value)
        return "left" if marker in self.left else "right" if marker in self.right else None

    def __str__(self) -> str:
        return "; ".join(f"{side} = {', '.join(markers)}" for side, markers in self.spelt().items())

    def spelt(self) -> dict[str, list[str]]:
        return {"left": list(map(spell, self.left)), "right": list(map(spell, self.right))}


class _Usual(MarkerMap):
    def label(self, value: MarkerValue) -> Label | None:
        return super().label(value) or _side_in_words(normalise(value))


USUAL: MarkerMap = _Usual(left=("left", "t1", "769"), right=("right", "t2", "770"))
"""Accepts every usual marker, also in phrases such as "imagine left"."""


def choose_markers(
    found: Iterable[MarkerValue],
    left: MarkerValue | Iterable[MarkerValue] | None = None,
    right: MarkerValue | Iterable[MarkerValue] | None = None,
) -> MarkerMap:
    """The cues among the markers `found`: those asked for, or else the usual ones.

    `left` and `right` are each a marker, several markers, or one string of comma-separated markers.
    """
    counts = Counter(map(normalise, found))
    if not counts:
        raise InputError(
            "The recording has no markers, so its cues are unknown. Name a table of events with --events, "
            "or the column or channel that holds the cues with --marker-column."
        )
    lefts, rights = asked_for(left, counts), asked_for(right, counts)
    if not lefts and not rights:
        return _usual_among(counts)
    if not lefts or not rights:
        raise InputError(f"Give both --left and --right. Markers found: {list_markers(counts)}.")
    if both := set(lefts) & set(rights):
        raise InputError(f"--left and --right both name {min(both)!r}. Give each hand its own marker.")
    for flag, markers in (("--left", lefts), ("--right", rights)):
        if missing := [marker for marker in markers if marker not in counts]:
            raise InputError(
                f"No marker is {missing[0]!r}. Give {flag} one of those found: {list_markers(counts)}."
            )
    return MarkerMap(lefts, rights)


def list_markers(counts: Counter[str]) -> str:
    """The most frequent markers with their counts, for a message."""
    listed = ", ".join(
        f"{spell(marker)[:60]!r} ({count}×)" for marker, count in counts.most_common(_MAX_LISTED)
    )
    return listed + (f" and {len(counts) - _MAX_LISTED} more" if len(counts) > _MAX_LISTED else "")


def asked_for(option: MarkerValue | Iterable[MarkerValue] | None, counts: Counter[str]) -> tuple[str, ...]:
    """The markers that an option names. Commas separate several, except inside one that was found."""
    if option is None:
        return ()
    values = [option] if isinstance(option, str | bytes) or not isinstance(option, Iterable) else option
    whole = map(normalise, values)
    parts = (part for text in whole for part in ([text] if text in counts else text.split(",")))
    return tuple(filter(None, map(normalise, parts)))


def _usual_among(counts: Counter[str]) -> MarkerMap:
    """Find the usual cues among the markers.

    Only one convention is taken, so that a file that marks each cue in two ways gets one trial for it.
    """
    words = {marker: side for marker in counts if (side := _side_in_words(marker))}
    one_class = None
    for convention in (words, *_CODES):
        left = tuple(marker for marker in counts if convention.get(marker) == "left")
        right = tuple(marker for marker in counts if convention.get(marker) == "right")
        if len(left) == len(right) == 1:
            return MarkerMap(left, right)
        if left and right:
            if len({_letters(marker) for marker in left + right}) == 2:  # "left 1", "left 2", ...
                return MarkerMap(left, right)
            raise InputError(
                "Several markers name the same hand. Say which start a trial with --left and --right "
                f"(commas separate several). Markers found: {list_markers(counts)}."
            )
        if left or right:
            one_class = one_class or ("left" if left else "right")
    if one_class:
        raise InputError(
            f"Only one class has cues: the {one_class} hand. Add a recording with both hands, or name the "
            f"cues with --left and --right. Markers found: {list_markers(counts)}."
        )
    raise InputError(
        "None of the markers is a usual cue (left/right, T1/T2, 769/770). Name the cues with --left and "
        f"--right. Markers found: {list_markers(counts)}."
    )


def is_between_cues(value: MarkerValue) -> bool:
    """Whether a marker's words tell of another moment than a cue, such as a trial's end."""
    words = set(_WORD.findall(normalise(value)))
    return bool(words & (_NOT_A_CUE | {"rest", "fixation", "baseline", "pause", "break"}))


def _letters(marker: str) -> str:
    return "".join(_WORD.findall(marker))


def _side_in_words(marker: str) -> Label | None:
    # Normalising has lowered "LeftHand" and "imagineLeft" into one word.
    words = set(_WORD.findall(re.sub(r"(imagine|imagery|hand|fist|cue|arrow)", r" \1 ", marker)))
    if words & _NOT_A_CUE or ("left" in words) == ("right" in words):
        return None
    return "left" if "left" in words else "right"
