"""Which columns of a table are EEG, time and markers."""

import re
from dataclasses import dataclass, field

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.recordings.cells import number
from bci_stream.recordings.table import Table
from bci_stream.sources import roles
from bci_stream.sources.channels import counts
from bci_stream.sources.montage import is_eeg, is_electrode
from bci_stream.sources.rates import unix_unit

_STATED_RATE = re.compile(
    r'(?:sampl\w*[ _]?(?:rate|frequency)|\bfs|\bs?rate|\bsfreq|\btime(?=:\d+hz))(?: ?\(hz\))?[ =:,;\t"]+'
    r"(\d{1,6}(?:[.,]\d+)?) ?(k?)(?![\d:/-])",
    re.IGNORECASE,
)
_NUMBERED_CHANNEL = re.compile(r"(eeg|exg|(eeg|exg)?(ch|chan|channel))\d+(uv)?")
_MAX_CODES = 16
# BrainFlow files have no headings. By their number of columns: Ganglion, Cyton, Cyton with Daisy.
_OPENBCI_CHANNELS = {15: 4, 24: 8, 32: 16}
_UNICORN_COLUMNS, _UNICORN_COUNTER = 19, 15


@dataclass
class Layout:
    signals: list[int]
    times: list[int] = field(default_factory=list)
    markers: list[int] = field(default_factory=list)  # candidates
    lines: list[int] = field(default_factory=list)  # one-hot: each is headed by the marker that it stands for
    trial: int | None = None
    rate: float | None = None


def find_layout(table: Table) -> Layout:
    headed = any(table.names)
    if "onset" in map(roles.plain, table.names):
        raise InputError(
            f"{table.path} is a table of events. Give the recording, and this file with --events."
        )
    if not headed and "OpenBCI" in table.notes:
        layout = _old_openbci(table)
    elif not headed and len(table.names) >= 4 and _is_unix_time(table, len(table.names) - 2):
        layout = _brainflow(table)
    else:
        layout = _by_name(table)
    if stated := _STATED_RATE.search("\n".join([table.notes, *table.names])):
        layout.rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) or None
    return layout


def _by_name(table: Table) -> Layout:
    layout, unnamed_markers = Layout([]), []
    # The OpenBCI GUI follows its EEG with accelerometer, digital and unused columns.
    has_exg = any(roles.plain(name).startswith("exgchannel") for name in table.names)
    for column, name in enumerate(table.names):
        if is_electrode(name) or _NUMBERED_CHANNEL.fullmatch(roles.plain(name)):
            layout.signals.append(column)
        elif roles.is_marker_name(name):
            layout.markers.append(column)
        elif not name and column == 0 and _counts(table, column):
            continue
        elif _holds_times(table, column):
            layout.times.append(column)
        elif roles.is_trial_name(name):
            layout.trial = column
        elif has_exg or not roles.is_signal_name(name):
            continue
        elif not table.is_numeric(column) or ((is_eeg(name) or name == "y") and _holds_codes(table, column)):
            unnamed_markers.append(column)
        else:
            layout.signals.append(column)
    layout.markers += unnamed_markers
    return layout


def _holds_times(table: Table, column: int) -> bool:
    name = table.names[column]
    if table.is_clock(column) or (roles.is_time_name(name) and table.is_numeric(column)):
        return True
    if name:
        return "time" in name.lower() and (_is_unix_time(table, column) or _rises(table, column))
    return _is_unix_time(table, column) or (column == 0 and _rises(table, column))


def _holds_codes(table: Table, column: int) -> bool:
    """A few small whole numbers that seldom change. As a channel, they would give each trial's class away."""
    if len(set(table.sample(column))) > _MAX_CODES:
        return False
    codes = _values(table, table.texts(column))
    changes = int(np.count_nonzero(np.diff(codes)))
    return 0 < changes < len(codes) / 10 and bool(((codes % 1 == 0) & (np.abs(codes) < 2**16)).all())


def _old_openbci(table: Table) -> Layout:
    """Up to version 4 of the GUI: a counter, the EEG, three auxiliary values, then up to two times."""
    width = len(table.names)
    times = [column for column in range(width)[-2:] if table.is_clock(column) or _is_unix_time(table, column)]
    stated = re.search(r"channels ?= ?(\d{1,3})", table.notes)
    count = min(int(stated[1]), width - 1) if stated else width - len(times) - 4
    return Layout(list(range(1, 1 + count)), times)


def _brainflow(table: Table) -> Layout:
    """A counter, the EEG, other sensors, a Unix time and a marker."""
    width = len(table.names)
    if _counts(table, 0):
        signals = range(1, 1 + _OPENBCI_CHANNELS.get(width, width - 3))
    else:
        signals = range(8 if width == _UNICORN_COLUMNS and _counts(table, _UNICORN_COUNTER) else width - 2)
    return Layout(list(signals), [width - 2], [width - 1])


def _values(table: Table, cells: list[str]) -> Floats:
    values = np.array([number(cell, table.decimal) for cell in cells], float)
    return values[np.abs(values) < 1e20]


def _is_unix_time(table: Table, column: int) -> bool:
    values = _values(table, table.sample(column))
    return len(values) > 0 and unix_unit(values) is not None and bool(np.ptp(values) < abs(values[0]) / 100)


def _counts(table: Table, column: int) -> bool:
    return counts(_values(table, table.head(column)))


def _rises(table: Table, column: int) -> bool:
    """Steadily, as no EEG does."""
    steps = np.diff(_values(table, table.head(column)))
    return len(steps) >= 20 and bool(steps.min() > 0 and steps.max() < 1.5 * steps.min())
