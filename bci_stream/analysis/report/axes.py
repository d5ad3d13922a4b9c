"""Ticks and the time axis that several pictures share."""

import math

from bci_stream.analysis.report.markup import Markup, Scale, join, line, text

TIME_AXIS_HEIGHT = 36


def ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers between low and high, with at most `most` steps between them."""
    rough = (high - low) / most or 1
    unit = 10 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def number(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def time_axis(x: Scale, start: float, end: float, top: float, bottom: float) -> Markup:
    times = ticks(start, end, 6)
    return join(
        *(line(x(time), top, x(time), bottom, "grid" if time else "axis") for time in times),
        *(text(x(time), bottom + 10, number(time), "faint") for time in times),
        text(x((start + end) / 2), bottom + 26, "seconds after the cue", "faint"),
    )
