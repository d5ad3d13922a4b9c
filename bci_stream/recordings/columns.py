"""Columns and channels that are no signal: what they are called, and the markers that they hold."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.recordings.markers import USUAL, normalise
from bci_stream.recordings.recording import Marker

log = logging.getLogger(__name__)

_MARKER = re.compile(
    r"(stim|event|class|trial|task|true|cue)?"
    r"(marker|mrk|trigger|trig|trg|stim|sti|stimulus|stimulation|status|event|annotation|label|class|cue|"
    r"target|condition|task|direction|hand|trialtype)(s|es)?(channel|code|id|value|name|type)?\d*"
)
_TIME = re.compile(
    r"(lsl|unix|eeg|sample|elapsed|system|local|original|date)?(time|timestamp|t|ts|second|sec|zeit|temps|tiempo)s?"
    r"(in)?(?P<unit>s|secs?|seconds?|ms|msec|millis|milliseconds?|us|microseconds?|ns|nanoseconds?)?"
    r"(formatted|lsl|unix|utc|\d+hz)?|ms|millis"
)
_TRIAL = re.compile(r"(trial|epoch)s?(id|index|number|nr|no|num)?")
_BOOKKEEPING = re.compile(
    r"(sample|packet|package|row|frame)s?(index|id|number|num|nr|no|count|counter)?|index|idx|id|counter|"
    r"unnamed\d+|date|(subject|participant|session|run|block)(id)?|event(date|duration)"
)
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "mil": 1e-3, "us": 1e-6, "mic": 1e-6, "n": 1e-9}
_NO_MARKER = frozenset({"", "0", "nan", "n/a", "na", "#n/a", "null", "none", "-"})
_HELD_SECONDS = 0.5  # a trigger pulse is shorter; a trial is longer


def plain(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower().replace("µ", "u").replace("μ", "u"))


def is_marker_name(name: str) -> bool:
    return bool(_MARKER.fullmatch(plain(name)))


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name)))


def is_trial_name(name: str) -> bool:
    return bool(_TRIAL.fullmatch(plain(name)))


def is_signal_name(name: str) -> bool:
    return not any(pattern.fullmatch(plain(name)) for pattern in (_MARKER, _TIME, _TRIAL, _BOOKKEEPING))


def time_unit(name: str) -> float | None:
    """Seconds per unit where a time column's name states it, as "Time (ms)" does."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    last = plain(words[-1]) if words else ""
    if not re.fullmatch(r"[mun]?s(ecs?)?|millis|(milli|micro|nano)?seconds?", last):
        return None
    return next(seconds for start, seconds in _SECONDS_PER.items() if last.startswith(start))


def find_column(path: Path, names: Sequence[str], wanted: str) -> int:
    """The column that --marker-column names, or numbers from 1."""
    for spell in (str, plain):
        if spell(wanted) and spell(wanted) in (spelt := [spell(name) for name in names]):
            return spelt.index(spell(wanted))
    if wanted in (numbers := [str(i + 1) for i in range(len(names))]):
        return numbers.index(wanted)
    listed = ", ".join(filter(None, names))[:600]
    raise InputError(
        f"{path} has no column or channel {wanted!r}. Give --marker-column a number from 1 to {len(names)}"
        + (f" or one of: {listed}." if listed else ".")
    )


def holds_cues(values: Iterable[str]) -> bool:
    return any(map(USUAL.label, set(values)))


def column_markers(
    values: NDArray[Any], stamps: Floats, rate: float, trials: NDArray[Any] | None = None
) -> list[Marker]:
    """A marker wherever `values` (samples,) changes, or the trial number in `trials` (samples,) does.

    Blank and 0 mean "no marker" between pulses. In a column that holds the class on every row, 0 is a class.
    """
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if np.abs(values - values.round()).max() < 0.09:  # codes that were stored scaled, like a signal
            values = values.round()
    changes = values[1:] != values[:-1]
    for row in np.flatnonzero(changes) if values.dtype == object else ():
        changes[row] = normalise(values[row]) != normalise(values[row + 1])  # "Left" continues "left"
    if trials is not None:
        changes |= trials[1:] != trials[:-1]
    starts = np.flatnonzero(np.r_[True, changes])
    codes = [normalise(value) for value in values[starts].tolist()]
    lengths = np.diff(starts, append=len(values))[[code not in _NO_MARKER for code in codes]]
    held = len(lengths) > 0 and np.median(lengths) >= _HELD_SECONDS * rate
    return [
        Marker(float(stamps[start]), code if values.dtype.kind == "f" else str(values[start]))
        for start, code in zip(starts, codes, strict=True)
        if code not in _NO_MARKER or (held and code == "0")
    ]


def choose_column(path: Path, candidates: dict[str, list[Marker]]) -> list[Marker]:
    """The markers of one column, since the same code may mean different things in two."""
    filled = [name for name, markers in candidates.items() if markers]
    cueing = [name for name in filled if holds_cues(marker.value for marker in candidates[name])]
    names = cueing or filled
    if len(names) > 1:
        log.warning(
            "%s: taking markers from %r, not from %s. Choose another with --marker-column.",
            *(path, names[0], ", ".join(map(repr, names[1:]))),
        )
    return candidates[names[0]] if names else []
