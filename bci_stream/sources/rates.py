"""Finding the sampling rate, and stamps in seconds, from the time column of a file."""

import logging
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError

log = logging.getLogger(__name__)

USUAL_RATES = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4000]
)
UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_SECONDS = (9e8, 5e9)  # 1998 to 2128; no computer has been up for as long
_SLOWEST_RATE = 20.0  # slower than this, stamps are taken to be in a smaller unit
_SPAN_SAMPLES = 512


def unix_unit(stamps: Floats) -> float | None:
    """Seconds per unit where `stamps` count from 1970, or else None."""
    typical = float(stamps[len(stamps) // 2])
    return next((unit for unit in UNITS if _UNIX_SECONDS[0] < typical * unit < _UNIX_SECONDS[1]), None)


def mean_step(stamps: Floats) -> float:
    """The usual time from one sample to the next, unbiased by bursts, rounding and gaps."""
    if len(stamps) < 2:
        return 0.0
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    regular = steps[np.abs(steps - usual) < 0.6 * usual]
    if len(regular) > 0.99 * len(steps) and regular.sum() > 0.1 * np.ptp(stamps):  # not the steps in a burst
        return float(regular.mean())
    if (step := _grid_step(steps)) is not None:
        return step
    rough = _typical_step(stamps, np.arange(len(stamps)))
    burst_ends = np.flatnonzero(steps > rough / 2)  # only a burst's last sample is stamped on time
    return _typical_step(stamps, burst_ends) if len(burst_ends) > 2 else rough


def on_grid(steps: Floats, step: float) -> bool:
    """Whether nearly every step is a whole number of `step`, so that each gap shows its lost samples."""
    counts = steps / step
    gaps = counts[np.abs(counts - 1) > 0.5]
    rounding = min(float(np.abs(counts - 1)[np.abs(counts - 1) <= 0.5].max(initial=0.0)), 0.2)
    stray = (gaps < 1) | (np.abs(gaps - np.rint(gaps)) > 0.05 + 2 * rounding + gaps / 1000)
    return bool(stray.sum() <= len(gaps) / 10 and (gaps < 1).sum() <= len(steps) / 1000)


def _grid_step(steps: Floats) -> float | None:
    """The step of a grid from which many samples are missing, or None if the stamps lie on none."""
    shortest = float(np.quantile(steps, 0.25))
    single = steps[np.abs(steps - shortest) < 0.6 * shortest]
    if len(single) < len(steps) / 3 or not on_grid(steps, step := float(single.mean())):
        return None
    # Rounded stamps lie on a grid too, as at 800 Hz in milliseconds, but never stray from a straight line.
    rounded = np.ptp(np.cumsum(steps - steps.mean())) < 1.5 * step and abs(np.log10(step) % 1 - 0.5) > 0.499
    within_bursts = single.sum() < 0.1 * steps.sum()
    return None if rounded or within_bursts else step


def _typical_step(stamps: Floats, rows: Ints) -> float:
    """Seconds per sample, measured over spans of some hundred samples. Spans that hold a gap are left out."""
    apart = max(min(len(rows) // 4, _SPAN_SAMPLES * len(rows) // len(stamps)), 1)
    first, last = rows[:-apart], rows[apart:]
    steps = (stamps[last] - stamps[first]) / (last - first)
    typical = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - typical) <= abs(typical) / 10].mean())


def nominal_rate(step: float) -> float:
    """The rate that an amplifier with this `step` (s) between samples most likely declares."""
    rate = 1 / step
    nearest = float(USUAL_RATES[np.abs(USUAL_RATES - rate).argmin()])
    is_whole = abs(rate - round(rate)) < 1e-4
    return nearest if abs(rate / nearest - 1) < 0.012 and not is_whole else float(f"{rate:.6g}")


def stamps_and_rate(
    path: Path, times: Floats | None, unit: float | None, rate: float | None
) -> tuple[Floats | None, float]:
    """Stamps in seconds (None for even spacing) and the rate, from a table's time column.

    `unit` (seconds per unit of `times`) and `rate` are None where neither the file nor the user gave them.
    """
    if times is None:
        return None, _required(rate, f"{path} has no time column and does not state its sampling rate")
    unit = unit or unix_unit(times)
    steps = np.diff(times)
    if (steps < 0).sum() > len(steps) / 2:
        raise InputError(f"{path}: its rows are not in time order. Sort them by time, earliest first.")
    if unit is None and len(steps) and (steps == 1).mean() > 0.9:
        return None, _required(rate, f"{path}: its time column counts 1, 2, 3 without a unit")
    step = mean_step(times)
    if step > 1e-12 and unit is None:
        unit = _likely_unit(step, rate)
        if unit != 1 and rate is None:
            log.warning("%s: times are taken as %s. If they are not, give --rate.", path, UNITS[unit])
    if unit is None or step <= 1e-12 or _too_coarse(steps * unit):
        rate = _required(rate, f"{path}: its times are too few or too coarse to tell the sampling rate")
        log.warning("%s: its times are too coarse to use; taking samples as evenly spaced.", path)
        return None, rate

    return times * unit, rate or nominal_rate(step * unit)


def _likely_unit(step: float, rate: float | None) -> float:
    if rate:
        return min(UNITS, key=lambda unit: abs(np.log(step * unit * rate)))
    return next((unit for unit in UNITS if step * unit <= 1 / _SLOWEST_RATE), 1.0)


def _too_coarse(steps: Floats) -> bool:
    """Whether times move only in whole seconds, as when a spreadsheet rounds a Unix time to 1.55794E+12."""
    moves = steps[steps > 0]
    return bool(len(moves) < len(steps) / 2 and np.median(moves) >= 0.99)


def _required(rate: float | None, problem: str) -> float:
    if rate is None:
        raise InputError(f"{problem}. Give the rate in Hz with --rate.")
    return rate
