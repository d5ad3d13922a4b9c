"""The cards that show time courses: desynchronisation and the eye check."""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_stream.analysis.report.axes import TIME_AXIS_HEIGHT, number, ticks, time_axis
from bci_stream.analysis.report.markup import (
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
from bci_stream.calibration.checks.eyes import GLANCE_SECONDS
from bci_stream.calibration.checks.time_course import STEP_SECONDS
from bci_stream.decoding.summary import Curves, EyeCheck
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.pairs import REST

_TOP, _LEFT = 24, 36
_Span = tuple[float, float]


def desynchronisation_card(sides: Sequence[Curves], imagine: Mapping[Label, str]) -> Markup:
    title = "Motor rhythms"
    if len(sides) != 2:
        return card(
            title,
            note("Not shown: it needs channels labelled C3 and C4, or near them, and EEG before each cue."),
        )
    dips = [
        f"the {imagine[answer]}'s line to dip at {side.name}"
        for answer, side in zip(reversed(LABELS), sides, strict=True)
        if imagine[answer] != REST
    ]
    return card(
        title,
        note(
            "Imagining a hand weakens the 8–30 Hz rhythms on the opposite side of the head "
            f"(desynchronisation). Look for {', and '.join(dips)}."
        ),
        *(
            _plot(side, f"{side.name}: change in power, %", _range(sides, 30), 110, {}, imagine)
            for side in sides
        ),
        _legend(imagine),
    )


def eye_card(check: EyeCheck | None, imagine: Mapping[Label, str]) -> Markup:
    if check is None:
        return card("Eye check", note("This model holds no eye check. Calibrate again to get one."))
    if check.leans:
        status = tag("p", "status bad", "The model leans on eye movement")
    elif check.predicts:
        status = tag("p", "status caution", "The eyes moved with the cues")
    elif check.channels:
        status = tag("p", "status", "Eye movement is neither shown nor ruled out")
    else:
        status = tag("p", "status", "Not tested")
    if (curves := check.curves) is None:
        return card("Eye check", status, note(check.text))
    spans = {"glance": (STEP_SECONDS, GLANCE_SECONDS), "held gaze": (GLANCE_SECONDS, curves.times[-1])}
    method = (
        f"The test compares the tasks in the two grey spans: {STEP_SECONDS:g}–{GLANCE_SECONDS:g} s after "
        "the cue, and the rest of the trial."
    )
    caveat = (
        " With few trials it can miss a real movement. If the lines stand apart, record more with your eyes "
        "on one spot."
    )
    title = f"{shorten(curves.name, 24)}, in standard deviations"
    return card(
        "Eye check",
        status,
        note(check.text),
        _plot(curves, title, _range([curves], 1.5), 200, spans, imagine),
        _legend(imagine),
        note(method if check.predicts else method + caveat),
    )


def _legend(imagine: Mapping[Label, str]) -> Markup:
    return tag(
        "p",
        "legend",
        *(key(hand, imagine[hand]) for hand in LABELS),
        tag("span", "", "tinted: ± 1 standard error"),
    )


def _range(plots: Sequence[Curves], least: float) -> _Span:
    """Limits of ± `least` or wider, so that noise does not fill the picture."""
    edges = np.concatenate(
        [np.add(each.means, sign * np.array(each.errors)) for each in plots for sign in (-1, 1)], axis=None
    )
    low, high = float(edges.min(initial=-least)), float(edges.max(initial=least))
    margin = 0.08 * (high - low)
    return low - margin, high + margin


def _plot(
    curves: Curves,
    title: str,
    limits: _Span,
    height: int,
    spans: Mapping[str, _Span],
    imagine: Mapping[Label, str],
) -> Markup:
    """`spans` are stretches of time to shade and name."""
    times, bottom = np.array(curves.times), _TOP + height
    x, y = scale(times[0], times[-1], _LEFT, WIDTH - 8), scale(*limits, bottom, _TOP)
    shapes = [text(0, 8, title, "start strong"), time_axis(x, times[0], times[-1], _TOP, bottom)]
    for name, span in spans.items():
        start, end = map(x, np.clip(span, times[0], times[-1]))
        shapes.append(tag("rect", "span", x=start + 2, y=_TOP, width=max(end - start - 4, 0), height=height))
        shapes.append(text((start + end) / 2, bottom - 10, name, "faint"))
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
        averages.append(f"{mean[times >= min(0, times.max())].mean():+.1f} for {imagine[hand]}")
    alternative = f"{title}. After the cue it averages {' and '.join(averages)}."
    return picture(bottom + TIME_AXIS_HEIGHT, alternative, *shapes)
