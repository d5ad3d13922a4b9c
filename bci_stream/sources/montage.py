"""Electrode names of the 10-20, 10-10 and 10-05 systems, however a source spells them."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate

from bci_stream.errors import InputError
from bci_stream.sources import roles

# Rows of electrodes, in steps of 10% from Cz toward the nose.
_ROWS = {
    "N": 5, "NFp": 4.5, "Fp": 4, "AFp": 3.5, "AF": 3, "AFF": 2.5, "F": 2, "FFC": 1.5, "FFT": 1.5, "FC": 1,
    "FT": 1, "FCC": 0.5, "FTT": 0.5, "C": 0, "T": 0, "CCP": -0.5, "TTP": -0.5, "CP": -1, "TP": -1,
    "CPP": -1.5, "TPP": -1.5, "P": -2, "PPO": -2.5, "PO": -3, "POO": -3.5, "O": -4, "OI": -4.5, "I": -5,
}  # fmt: skip
_SPELLING = {row.lower(): row for row in _ROWS}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ELECTRODE = re.compile(r"([a-z]+?)(z|(?:10|[1-9])h?)")
_DECORATION = re.compile(
    r"^eeg[\s_:.-]*|[\s_:/-]+(ref|le|re|avg?|car|[am][12]|a1a2|cms)\W*$|\s*[(\[].*[)\]]$"
)
_SENSOR = re.compile(
    r"eog|e[ck]g|emg|acc|gyro|count|index|trig|stim|status|marker|batt|time|valid|resp|ppg|gsr|temp|packet"
    r"|photo|diode|audio|pulse|spo2|^eda|^sensor$|^[xyz]$",
    re.IGNORECASE,
)
_SPARE_INPUT = re.compile(r"aux|analog|digital|other|misc|^[am][12]$", re.IGNORECASE)  # and the ears


def _parse(label: str) -> tuple[str, str] | None:
    found = _ELECTRODE.fullmatch(_DECORATION.sub("", label.strip().lower()).strip(" ."))
    return (_SPELLING[found[1]], found[2]) if found and found[1] in _SPELLING else None


def canonical(label: str) -> str:
    """The standard spelling: "EEG C3-REF" and "c3.." give "C3", "T3" gives "T7". Other labels are trimmed."""
    name = "".join(_parse(label) or ())
    return _OLD_NAMES.get(name, name) or label.strip()


def is_electrode(label: str) -> bool:
    """Whether the label names a standard place on the scalp."""
    return _parse(label) is not None


def is_sensor(label: str) -> bool:
    """Whether the label says that the channel measures something else, such as the eyes or movement."""
    return not is_electrode(label) and bool(_SENSOR.search(label))


def is_eeg(label: str) -> bool:
    """False for accelerometers, counters, eye and heart leads and the like."""
    return is_electrode(label) or (
        roles.is_signal_name(label) and not (is_sensor(label) or _SPARE_INPUT.search(label))
    )


def mirror(label: str) -> str:
    """The electrode at the same place on the other side. Any other label is its own mirror image."""
    parts = _parse(canonical(label))
    if parts is None or parts[1] == "z":
        return canonical(label)
    row, column = parts
    number = int(column.rstrip("h"))
    return f"{row}{number + (1 if number % 2 else -1)}{'h' * column.endswith('h')}"


def position(label: str) -> tuple[float, float] | None:
    """An electrode's place on a flat map of the head, or None for a label that names no electrode.

    The coordinates are (right, forward), seen from above. Cz is at 0, and Fpz, T8, Oz and T7 are at distance
    1.
    """
    parts = _parse(canonical(label))
    if parts is None:
        return None
    forward, column = _ROWS[parts[0]], parts[1]
    if column == "z":
        return 0.0, forward / 4
    number = int(column.rstrip("h"))
    side, out = (-1 if number % 2 else 1), (number + 1) // 2 - 0.5 * column.endswith("h")
    if abs(forward) >= 4:  # these rows run along the rim
        angle = math.radians(18 * min(out, 1))
        radius = max(abs(forward), out) / 4
        return side * radius * math.sin(angle), math.copysign(radius * math.cos(angle), forward)
    angle, share = math.radians(18 * forward), out / 4
    return side * share * math.cos(angle), share * math.sin(angle) + max(1 - share, 0) * forward / 4


def sensorimotor(labels: Sequence[str]) -> tuple[str, ...]:
    """The labels in the FC, C and CP rows, and the 10-05 rows between them."""
    rows = ("FC", "FCC", "C", "CCP", "CP")
    return tuple(label for label in labels if (parts := _parse(label)) and parts[0] in rows)


def far_from_hands(channels: Sequence[str]) -> str | None:
    """A warning for an uncalibrated model whose channels leave out the hands' areas of the motor cortex."""
    if not (missing := [name for name in ("C3", "C4") if name not in channels]):
        return None
    return (
        f"The headset has no {' or '.join(missing)}, where imagined hand movements show best, so decisions "
        "without calibration may be no better than guesses. Move electrodes there, or calibrate to find out."
    )


def land_names(labels: Sequence[str], given: Sequence[str]) -> dict[int, str]:
    """Where the names of --channel-names land, by channel number. They apply if no label is an electrode's.

    They go to the channels in order, and pass over those whose labels tell of a counter, a trigger or another
    sensor. A list that has a blank or a word such as "Counter" or "skip" there is followed as it is.
    """
    if not given or any(map(is_electrode, labels)) or bears_names(labels, given):
        return {}
    names = list(given) if len(given) <= len(labels) else list(filter(roles.is_signal_name, given))
    is_open = [roles.is_signal_name(label) and not is_sensor(label) for label in labels]
    landed = {}
    for index, label in enumerate(labels):
        if not names:
            break
        is_needed = sum(map(_names_eeg, names)) > sum(is_open[index:])
        if roles.is_marker_name(names[0]):
            fits = is_open[index] or roles.is_marker_name(label)
        elif is_electrode(names[0]):
            fits = is_open[index] or (is_needed and roles.is_signal_name(label))
        else:
            fits = is_open[index] or is_needed or not _names_eeg(names[0]) or _is_filler(names[0], given)
        if fits:
            landed[index] = canonical(names.pop(0))
    if any(map(roles.is_signal_name, names)):
        count = sum(map(roles.is_signal_name, labels))
        raise InputError(
            f"--channel-names has {len(given)} names, but the source has only {count} channels"
            + (" beside its counters and triggers." if count < len(labels) else ".")
        )
    return landed


def bears_names(labels: Sequence[str], given: Sequence[str]) -> bool:
    """Whether a source's signals have exactly the names `given`, as they do once those have landed."""
    own, wanted = (
        [canonical(name) for name in names if name and roles.is_signal_name(name)]
        for names in (labels, given)
    )
    return own == wanted != []


def _is_filler(name: str, given: Sequence[str]) -> bool:
    """Whether a name such as "skip" only holds a place in a list of electrodes."""
    return any(map(is_electrode, given)) and not is_electrode(re.sub(r"(?<=\d)\D+$", "", name))


def _names_eeg(name: str) -> bool:
    return bool(name.strip()) and roles.is_signal_name(name) and not is_sensor(name)


def name_channels(labels: Sequence[str], given: Sequence[str] = ()) -> tuple[str, ...]:
    """Return a name for each of a source's channels, or "" for one that is dropped.

    Where the names `given` land, the other channels are dropped. Otherwise blank labels become Ch1, Ch2 and
    so on, counting the signals alone.
    """
    if landed := land_names(labels, given):
        return tuple(landed.get(index, "") for index in range(len(labels)))
    numbers = accumulate(map(roles.is_signal_name, labels), initial=1)
    return tuple(canonical(label) or f"Ch{number}" for number, label in zip(numbers, labels, strict=False))


def find_channels(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each wanted channel is among a source's `names`."""
    keys = [canonical(name).casefold() for name in names]
    counts = {name: keys.count(canonical(name).casefold()) for name in wanted}
    if missing := [name for name, count in counts.items() if not count]:
        fix = "Check the montage." if any(map(is_electrode, names)) else "Name them with --channel-names."
        if all(re.fullmatch(r"Ch[0-9]+", name) for name in missing):
            fix = "Those had no labels. Give --channel-names both in calibration and here, or in neither."
        raise InputError(
            f"Missing channel{'s' * (len(missing) > 1)}: {', '.join(missing)}. "
            f"The source has {', '.join(filter(None, names))}. {fix}"
        )
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"Several channels are called {repeated[0]}. Give each its own label.")
    return [keys.index(canonical(name).casefold()) for name in wanted]
