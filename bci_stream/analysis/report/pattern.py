"""The card that draws the decoder's pattern on a scalp, or as bars where the channels' places are unknown."""

from collections.abc import Mapping

import numpy as np

from bci_stream.analysis.report.markup import (
    WIDTH,
    Markup,
    card,
    join,
    line,
    note,
    picture,
    scale,
    shorten,
    tag,
    text,
)
from bci_stream.analysis.report.scalp import CENTRE, SKULL, UNIT, circle, outline
from bci_stream.decoding.summary import Pattern
from bci_stream.sources.markers import Label
from bci_stream.sources.montage import position, sensorimotor

_TITLE = "The decoder's pattern"
_LEAST_RANGE = 0.5  # decibels, so that noise does not get the strongest colour
_STRONGEST, _MOST_BARS, _MOST_NAMES = 3, 16, 24
_LARGEST_PATCH, _HAND_AREA = 30, 36  # radii
_COLOURS = np.array([(200, 86, 10), (248, 250, 252), (31, 111, 208)])  # right's, the skull's and left's


def pattern_card(pattern: Pattern | None, imagine: Mapping[Label, str]) -> Markup:
    if pattern is None:
        return card(_TITLE, note("This model holds no pattern. Calibrate again to get one."))
    values = dict(
        sorted(zip(pattern.channels, pattern.decibels, strict=True), key=lambda each: -abs(each[1]))
    )
    limit = max(*map(abs, values.values()), _LEAST_RANGE)
    placed = {name: value for name, value in values.items() if position(name)}
    meaning = (
        "Where the {:g}–{:g} Hz rhythms change with the decoder's answer (a forward pattern, which also "
        "covers electrodes that it does not read). Orange marks where they weaken when it answers right, and "
        "blue where they weaken when it answers left."
    ).format(*pattern.band)
    if 2 * len(placed) <= len(values):
        where = "The channels' places are unknown, so no head is drawn. Name them with `--channel-names`."
        return card(_TITLE, note(meaning), _bars(values, limit), note(where))
    finding = _finding(placed)
    drawing = picture(CENTRE.imag * 2 + 44, finding, _head(placed, limit), _colour_bar(limit))
    return card(_TITLE, note(meaning), drawing, note(f"{_expectation(imagine)} {finding}"))


def _expectation(imagine: Mapping[Label, str]) -> str:
    if imagine["left"] == "rest":
        return "Expect orange in the rings, which mark the hands' motor cortex, and most in the left one."
    if imagine["right"] == "rest":
        return "Expect blue in the rings, which mark the hands' motor cortex, and most in the right one."
    return "Expect orange in the left ring and blue in the right one: they mark the hands' motor cortex."


def _finding(values: Mapping[str, float]) -> str:
    """Where the pattern is strongest, given the electrodes in that order."""
    names = list(values)
    strongest = names[: min(_STRONGEST, (len(names) + 1) // 2)]
    motor, whole = (sum(values[name] ** 2 for name in some) for some in (sensorimotor(strongest), strongest))
    found = f"The pattern is strongest at {', '.join(strongest)}"
    if len(sensorimotor(names)) == len(names):
        return f"{found}. All the electrodes are over the motor cortex, so a source elsewhere would not show."
    if 2 * motor > whole:
        return f"{found}, mostly over the motor cortex."
    return f"{found}, mostly away from the motor cortex. That may be noise, gaze, attention or muscles."


def _head(values: Mapping[str, float], limit: float) -> Markup:
    """Each electrode colours a blurred patch around it, so that the map is blank where none measured."""
    places = {name: _place(name) for name in values}
    points = np.array(list(places.values()))
    gaps = np.abs(points[:, None] - points) + np.diag(np.full(len(points), np.inf))
    radii = np.minimum(0.75 * gaps.min(axis=1), _LARGEST_PATCH)
    patches = [
        circle(places[name], radius, "", fill=_colour(value / limit))
        for (name, value), radius in zip(values.items(), radii, strict=True)
    ]
    named = list(values)[: len(values) if len(values) <= _MOST_NAMES else _STRONGEST]
    return join(
        outline(),
        tag("g", "patches", *reversed(patches)),
        *(circle(_place(name), _HAND_AREA, "hand-area") for name in ("C3", "C4")),
        *(circle(place, 1.5, "dot") for name, place in places.items() if name not in named),
        *(text(places[name].real, places[name].imag, name, "small outlined") for name in named),
    )


def _place(name: str) -> complex:
    """An electrode's point in the picture. Those below the ring through the ears are drawn at the rim."""
    point = UNIT * complex(*position(name) or (0, 0)).conjugate()
    return CENTRE + point * min(1, (SKULL - 4) / (abs(point) or 1))


def _colour_bar(limit: float) -> Markup:
    top, shares = CENTRE.imag * 2 - 2, np.linspace(-1, 1, 21)
    x = scale(-1, 1, WIDTH / 2 - 100, WIDTH / 2 + 100)
    return join(
        *(tag("rect", x=x(share) - 5, y=top, width=10.5, height=10, fill=_colour(share)) for share in shares),
        *(text(x(end), top + 20, f"{end * limit:+.1f} dB" if end else "0", "faint") for end in (-1, 0, 1)),
        text(WIDTH / 2, top + 36, "power for right, against left", "faint"),
    )


def _bars(values: Mapping[str, float], limit: float) -> Markup:
    shown = list(values.items())[:_MOST_BARS]
    x, bottom = scale(-limit, limit, 90, WIDTH - 30), 20 * len(shown) + 4
    shapes = [line(x(0), 0, x(0), bottom, "axis")]
    for row, (name, value) in enumerate(shown):
        start, end = sorted((x(0), x(value)))
        shapes.append(text(0, 20 * row + 11, shorten(name, 12), "start"))
        colour = _colour(float(np.sign(value)))
        shapes.append(tag("rect", x=start, y=20 * row + 4, width=end - start, height=14, fill=colour))
    shapes += [
        text(x(end), bottom + 10, f"{end:+.1f} dB" if end else "0", "faint") for end in (-limit, 0, limit)
    ]
    return picture(bottom + 22, ", ".join(f"{name} {value:+.1f} dB" for name, value in shown), *shapes)


def _colour(share: float) -> str:
    """The colour of a value between -1 and 1."""
    return "#" + "".join(f"{round(np.interp(share, (-1, 0, 1), levels)):02x}" for levels in _COLOURS.T)
