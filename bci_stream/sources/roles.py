"""Telling by its name whether a column or channel holds a signal, markers, times or bookkeeping."""

import re
from collections.abc import Sequence
from pathlib import Path

from bci_stream.errors import InputError

_MARKER = re.compile(
    r"(stim|event|class|trial|task|true|cue|eeg|hardware)?"
    r"(marker|mrk|trigger|trig|trg|stim|sti|stimulus|stimulation|status|event|annotation|label|class|cue|"
    r"target|condition|task|direction|hand|trialtype)(s|es)?(channel|code|id|value(int)?|name|type|hardware)?\d*"
)
_TIME = re.compile(
    r"(lsl|unix|eeg|sample|elapsed|system|local|original|date)?(time|timestamp|t|ts|second|sec|zeit|temps|tiempo)s?"
    r"(in)?(?P<unit>s|secs?|seconds?|ms|msec|millis|milliseconds?|us|microseconds?|ns|nanoseconds?)?"
    r"(formatted|lsl|unix|utc|\d+hz)?|ms|millis"
)
_TRIAL = re.compile(r"(trial|epoch)s?(id|index|number|nr|no|num)?")
_BOOKKEEPING = re.compile(
    r"(eeg)?((sample|packet|package|row|frame)s?(index|id|number|num|nr|no|count|counter)?|index|idx|id|"
    r"count(er)?\d?|battery(level|percent|voltage)?|interpolated?|rawcq|validation(indicator)?)|"
    r"unnamed\d+|date|(subject|participant|patient|session|run|block)(id)?|(event|marker)?duration|"
    r"(event|marker|current)(date|time|index)"
)
_DERIVED = re.compile(
    r"(cq|eq|pow|pm|mot|mc|fe)\.\w", re.IGNORECASE
)  # Emotiv's contact quality, band power...
_MARKER_TYPE = re.compile("marker|event|trig|stim|annotation", re.IGNORECASE)
_RESPONSE = re.compile(
    "respon|answer|predict|feedback|choice|chosen|button|press|result|decision|guess|report"
)
_NUMBERED = re.compile(r"(eeg|exg)?(ch|chan|channel)?\d*(uv)?")
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "mil": 1e-3, "us": 1e-6, "mic": 1e-6, "n": 1e-9}


def plain(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower().replace("µ", "u").replace("μ", "u"))


def is_marker_name(name: str) -> bool:
    return bool(_MARKER.fullmatch(plain(name)))


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name)))


def is_trial_name(name: str) -> bool:
    return bool(_TRIAL.fullmatch(plain(name)))


def is_bookkeeping_name(name: str) -> bool:
    """Whether the name is that of a counter, a time, a battery level or the like."""
    patterns = (_TIME, _TRIAL, _BOOKKEEPING)
    return bool(_DERIVED.match(name)) or any(pattern.fullmatch(plain(name)) for pattern in patterns)


def is_signal_name(name: str) -> bool:
    return not (is_marker_name(name) or is_bookkeeping_name(name))


def is_marker_type(kind: str) -> bool:
    """Whether the declared type of a stream or a channel says that it holds markers."""
    return bool(_MARKER_TYPE.search(kind)) or is_marker_name(kind)


def is_response_name(name: str) -> bool:
    """Whether a column tells what was answered, which must not be mistaken for what was asked."""
    return bool(_RESPONSE.search(plain(name)))


def is_nameless(name: str) -> bool:
    """Whether a label is blank, or only a number such as "Ch9"."""
    return bool(_NUMBERED.fullmatch(plain(name)))


def time_unit(name: str) -> float | None:
    """Seconds per unit where a time column's name states it, as "Time (ms)" does."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    last = plain(words[-1]) if words else ""
    if not re.fullmatch(r"[mun]?s(ecs?)?|millis|(milli|micro|nano)?seconds?", last):
        return None
    return next(seconds for start, seconds in _SECONDS_PER.items() if last.startswith(start))


def match_column(names: Sequence[str], wanted: str) -> int | None:
    """The column that --marker-column names, or numbers from 1."""
    for spell in (str, plain):
        if spell(wanted) and spell(wanted) in (spelt := [spell(name) for name in names]):
            return spelt.index(spell(wanted))
    numbers = [str(i + 1) for i in range(len(names))]
    return numbers.index(wanted) if wanted in numbers else None


def find_column(path: Path, names: Sequence[str], wanted: str) -> int:
    """As `match_column`, for a file, which must have the column."""
    if (column := match_column(names, wanted)) is not None:
        return column
    listed = ", ".join(filter(None, names))[:600]
    raise InputError(
        f"{path} has no column or channel {wanted!r}. Give --marker-column a number from 1 to {len(names)}"
        + (f" or one of: {listed}." if listed else ".")
    )
