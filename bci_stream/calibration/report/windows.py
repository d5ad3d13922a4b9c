"""The card that draws the learned windows by channel and band."""

from collections.abc import Sequence

from bci_stream.calibration.report.axes import TIME_AXIS_HEIGHT, time_axis
from bci_stream.calibration.report.markup import WIDTH, Markup, card, note, picture, scale, shorten, tag, text
from bci_stream.decoding.decoder import Timing
from bci_stream.dsp.montage import position

MOST_WINDOWS = 16
_TOP, _ROW, _LEFT, _RIGHT = 22, 25, 116, WIDTH - 42


def window_card(windows: Sequence[Timing], end: float) -> Markup:
    """`end` is the end of the model's window, in seconds after the cue."""
    shown = sorted(windows[:MOST_WINDOWS], key=_left_to_right)
    start, bottom = min(0, *(timing.start for timing in shown)), _TOP + _ROW * len(shown)
    x = scale(start, end, _LEFT, _RIGHT)
    shapes = [
        text(0, 8, "Channel and band", "start faint"),
        text(WIDTH, 8, "Hand", "end faint"),
        time_axis(x, start, end, _TOP, bottom),
    ]
    spoken = []
    for row, timing in enumerate(shown):
        y, hand, name = _TOP + _ROW * (row + 0.5), timing.label or "both", " ".join(timing.channels)
        band, stop = "{:g}–{:g} Hz".format(*timing.band), timing.start + timing.duration
        width = max(x(stop) - x(timing.start), 2)
        shapes += [
            text(0, y, shorten(name, 6), "start strong"),
            text(_LEFT - 8, y, band, "end"),
            tag("rect", f"solid {hand}", x=x(timing.start), y=y - 6, width=width, height=12, rx=3),
            text(WIDTH, y, hand, f"end solid {hand}"),
        ]
        spoken.append(f"{name}, {band}, {timing.start:.1f} to {stop:.1f} s, {hand}")
    measures = " and ".join(dict.fromkeys(timing.measure for timing in shown))
    return card(
        "Entropic windows" if "entrop" in measures else "Learned windows",
        note(
            f"When the {measures} of a channel and band tells the hands apart best. "
            + f"These are the strongest {len(shown)} of {len(windows)}." * (len(windows) > len(shown))
        ),
        picture(bottom + TIME_AXIS_HEIGHT, f"The learned windows: {'; '.join(spoken)}.", *shapes),
    )


def _left_to_right(timing: Timing) -> tuple[object, ...]:
    name = " ".join(timing.channels)
    return position(name) or (0, 0), len(name), name, timing.band
