"""Telling by its name whether a column or channel holds a signal, markers, times or bookkeeping."""

import re
from collections.abc import Sequence
from pathlib import Path

from bci_stream.errors import InputError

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
    r"unnamed\d+|date|(subject|participant|patient|session|run|block)(id)?|event(date|duration)"
)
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
