"""The cards that show time courses: desynchronisation and the eye check."""

from collections.abc import Sequence

import numpy as np

from bci_stream.calibration.report.axes import TIME_AXIS_HEIGHT, number, ticks, time_axis
from bci_stream.calibration.report.markup import (
    WIDTH,
    Markup,
    card,
    key,
    line,
    note,
    picture,
    scale,
    shape,
    shorten,
    tag,
    text,
)
from bci_stream.decoding.decoder import LABELS
from bci_stream.decoding.summary import Curves, EyeCheck

_TOP, _LEFT = 24, 36


def desynchronisation_card(sides: Sequence[Curves]) -> Markup:
    title = "Motor rhythms"
    if len(sides) != 2:
        return card(
            title, note("Not shown: the model has no pair of channels labelled C3 and C4, or near them.")
        )
    return card(
        title,
        note(
            "Imagining a hand weakens the 8–30 Hz rhythms on the opposite side of the head "
            f"(desynchronisation). Look for the right hand's line to dip at {sides[0].name}, and the left "
            f"hand's at {sides[-1].name}."
        ),
        *(_plot(side, f"{side.name}: change in power, %", _range(sides, 30), 110) for side in sides),
        _legend(),
    )


def eye_card(check: EyeCheck | None) -> Markup:
    if check is None:
        return card("Eye check", note("This model holds no eye check. Calibrate again to get one."))
    if check.leans:
        status = tag("p", "status bad", "The model leans on eye movement")
    elif check.predicts:
        status = tag("p", "status caution", "The eyes moved with the cues")
    elif check.channels:
        status = tag("p", "status good", "No telling eye movement found")
    else:
        status = tag("p", "status", "Not tested")
    if (curves := check.curves) is None:
        return card("Eye check", status, note(check.text))
    return card(
        "Eye check",
        status,
        note(f"{check.text} With still eyes, the two lines stay together."),
        _plot(curves, f"{shorten(curves.name, 24)}, in standard deviations", _range([curves], 1.5), 200),
        _legend(),
    )


def _legend() -> Markup:
    return tag(
        "p",
        "legend",
        *(key(hand, f"{hand} hand") for hand in LABELS),
        tag("span", "", "shaded: ± 1 standard error"),
    )


def _range(plots: Sequence[Curves], least: float) -> tuple[float, float]:
    """Limits of ± `least` or wider, so that noise does not fill the picture."""
    edges = np.concatenate(
        [np.add(each.means, sign * np.array(each.errors)) for each in plots for sign in (-1, 1)], axis=None
    )
    low, high = float(edges.min(initial=-least)), float(edges.max(initial=least))
    margin = 0.08 * (high - low)
    return low - margin, high + margin


def _plot(curves: Curves, title: str, limits: tuple[float, float], height: int) -> Markup:
    times, bottom = np.array(curves.times), _TOP + height
    x, y = scale(times[0], times[-1], _LEFT, WIDTH - 8), scale(*limits, bottom, _TOP)
    shapes = [text(0, 8, title, "start strong"), time_axis(x, times[0], times[-1], _TOP, bottom)]
    for level in ticks(*limits, 5):
        shapes.append(line(_LEFT, y(level), WIDTH - 8, y(level), "grid" if level else "axis"))
        shapes.append(text(_LEFT - 5, y(level), number(level), "end faint"))
    averages = []
    for hand, mean, error in zip(LABELS, np.array(curves.means), np.array(curves.errors), strict=True):
        above, middle, below = (
            list(zip(map(x, times), map(y, mean + sign * error), strict=True)) for sign in (1, 0, -1)
        )
        shapes.append(shape("polygon", above + below[::-1], f"band {hand}"))
        shapes.append(shape("polyline", middle, f"curve {hand}"))
        averages.append(f"{mean[times >= min(0, times.max())].mean():+.1f} for the {hand} hand")
    alternative = f"{title}. After the cue it averages {' and '.join(averages)}."
    return picture(bottom + TIME_AXIS_HEIGHT, alternative, *shapes)
