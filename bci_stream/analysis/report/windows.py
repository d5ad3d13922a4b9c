"""The card that draws the learned windows by channel and band."""

from collections.abc import Sequence

from bci_stream.analysis.report.axes import TIME_AXIS_HEIGHT, time_axis
from bci_stream.analysis.report.markup import WIDTH, Markup, card, note, picture, scale, shorten, tag, text
from bci_stream.analysis.report.timings import MOST_ROWS, band_of, extent, timing_table
from bci_stream.decoding.decoder import Timing

_TOP, _ROW, _LEFT = 22, 33, 116


def window_card(windows: Sequence[Timing], end: float, weight: float | None = None) -> Markup:
    """`end` is the end of the model's window, in seconds after the cue."""
    shown = windows[:MOST_ROWS]
    start, bottom = min(0, *(timing.start for timing in shown)), _TOP + _ROW * len(shown)
    by_hand = any(timing.label for timing in shown)
    x = scale(start, end, _LEFT, WIDTH - (42 if by_hand else 8))
    shapes = [text(0, 8, "Channel and band", "start faint"), time_axis(x, start, end, _TOP, bottom)]
    for row, timing in enumerate(shown):
        y, hand = _TOP + _ROW * (row + 0.5), timing.label or "both"
        width = max(x(timing.start + timing.duration) - x(timing.start), 2)
        shapes += [
            text(0, y, shorten(" ".join(timing.channels), 6), "start strong"),
            text(_LEFT - 8, y, band_of(timing), "end"),
            tag("rect", f"solid {hand}", x=x(timing.start), y=y - 7, width=width, height=14, rx=3),
            *[text(WIDTH, y, hand, f"end solid {hand}")] * by_hand,
        ]
    cells = [(" ".join(t.channels), f"{max(t.start, 0):.1f}–{t.start + t.duration:.1f} s") for t in shown]
    measures = " and ".join(dict.fromkeys(timing.measure for timing in shown))
    return card(
        "Entropic windows" if "entrop" in measures else "Learned windows",
        note(
            f"The stretches of a trial in which the {measures} of one channel and band tells the hands apart "
            "best."
        ),
        extent(len(shown), len(windows), weight),
        picture(bottom + TIME_AXIS_HEIGHT, "The learned windows, listed in the table below.", *shapes),
        timing_table(("Channel", "Window"), cells, shown),
    )
