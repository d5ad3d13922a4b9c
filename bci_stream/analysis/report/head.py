"""The card that draws the learned channel pairs and lags on a head."""

import cmath
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from bci_stream.analysis.report.markup import (
    Markup,
    card,
    join,
    note,
    picture,
    shape,
    shorten,
    text,
)
from bci_stream.analysis.report.scalp import CENTRE, SKULL, UNIT, circle, outline
from bci_stream.analysis.report.timings import MOST_ROWS, extent, timing_table
from bci_stream.decoding.decoder import Timing
from bci_stream.sources.montage import position

# Points are complex numbers: x + iy in the picture.
_ELECTRODE = 12.5
_MOST_ZOOM, _MOST_STRETCH = 2.0, 1.6
_BOWS = (0, 20, -20, 40, -40, 60, -60, 85, -85)  # how far an arc's control point may lie to one side
_Points = NDArray[np.complex128]


def lag_card(lags: Sequence[Timing], channels: Sequence[str], weight: float | None = None) -> Markup:
    shown = lags[:MOST_ROWS]
    pairs = [_leader_first(timing) for timing in shown]
    involved = list(dict.fromkeys(name for pair in pairs for name in pair))
    if all(map(position, involved)):
        places, shapes = _scalp(involved, channels), [outline()]
        layout = "The head is seen from above, nose up, with the electrodes spread out: it is not to scale."
    else:
        places, shapes = _ring(involved), [circle(CENTRE, UNIT, "skull")]
        layout = "The channels' places are unknown, so they stand in a ring."
    shapes += [circle(place, 2.2, "spot") for name, place in places.items() if name not in involved]
    for name in involved:
        shapes.append(circle(places[name], _ELECTRODE, "electrode"))
        shapes.append(text(places[name].real, places[name].imag, shorten(name, 5), "small"))
    arcs: list[_Points] = []
    arrows = dict.fromkeys((pair, bool(t.lag), t.label) for pair, t in zip(pairs, shown, strict=True))
    for pair, delayed, hand in arrows:
        others = [places[name] for name in involved if name not in pair]
        arcs.append(_clearest_arc(places[pair[0]], places[pair[1]], others, arcs))
        shapes.append(_arrow(arcs[-1], delayed, hand or "both"))
    cells = [
        ((" → " if timing.lag else " – ").join(pair), f"{abs(timing.lag or 0) * 1000:.0f} ms")
        for timing, pair in zip(shown, pairs, strict=True)
    ]
    return card(
        "Learned pairs and lags",
        note(f"Channels that move together at a delay: an arrow runs from the one that leads. {layout}"),
        extent(len(shown), len(lags), weight),
        picture(CENTRE.imag * 2 + 4, f"The learned pairs, listed in the table below. {layout}", *shapes),
        timing_table(("Pair", "Lag"), cells, shown),
    )


def _leader_first(timing: Timing) -> tuple[str, str]:
    first, second = timing.channels[0], timing.channels[-1]
    return (second, first) if (timing.lag or 0) < 0 else (first, second)


def _scalp(involved: Sequence[str], channels: Sequence[str]) -> dict[str, complex]:
    """Place electrodes on the drawn head, magnified about Cz until the `involved` ones fill it.

    Any other electrode that then falls outside the head is left out.
    """
    flat = {name: complex(*place).conjugate() for name in (*channels, *involved) if (place := position(name))}
    used = np.array([flat[name] for name in involved])
    # A strip from ear to ear has more room to grow toward the nose than sideways.
    stretch = np.clip(0.7 * abs(used.real).max() / (abs(used.imag).max() or 1), 1, _MOST_STRETCH)
    flat = {name: complex(place.real, place.imag * stretch) for name, place in flat.items()}
    reach = max(abs(flat[name]) for name in involved)
    unit = min((SKULL - 6) / (reach or 1), UNIT * _MOST_ZOOM)
    return {name: CENTRE + place * unit for name, place in flat.items() if abs(place) * unit < SKULL - 3}


def _ring(names: Sequence[str]) -> dict[str, complex]:
    ordered = sorted(names, key=lambda name: (len(name), name))
    return {name: CENTRE - cmath.rect(UNIT, 2 * cmath.pi * n / len(names)) for n, name in enumerate(ordered)}


def _clearest_arc(start: complex, end: complex, electrodes: list[complex], arcs: list[_Points]) -> _Points:
    """Points from one electrode's rim to the other's, bowed to keep clear of other electrodes and arcs."""
    across, along = 1j * _heading(end - start), np.linspace(0, 1, 24)

    def arc(bow: float) -> _Points:
        bend = (start + end) / 2 + across * bow
        first, last = (place + _ELECTRODE * _heading(bend - place) for place in (start, end))
        return np.asarray((1 - along) ** 2 * first + 2 * along * (1 - along) * bend + along**2 * last)

    def crowding(points: _Points, obstacles: Sequence[complex], room: float) -> float:
        gaps = abs(np.subtract.outer(points, obstacles)).min(axis=1, initial=room)
        return float((1 - gaps / room).sum())

    def cost(points: _Points) -> float:
        length = abs(np.diff(points)).sum()
        return float(
            8 * crowding(points, electrodes, _ELECTRODE + 6)
            + crowding(points, [point for each in arcs for point in each], 10)
            + crowding(points[-3:], [point for each in arcs for point in each[-3:]], 14) * 4  # arrowheads
            + (abs(points - CENTRE) > SKULL).sum()
            + abs(length - 30) / 20  # short, but with room for a shaft
        )

    return min(map(arc, _BOWS), key=cost)


def _arrow(arc: _Points, delayed: bool, hand: str) -> Markup:
    """Draw an arc between two electrodes. It has an arrowhead only if one of them leads."""
    if not delayed:
        return _shape("polyline", arc, f"curve {hand}")
    tip = arc[-1]
    shaft = arc[: max(int((abs(arc - tip) > 9).sum()), 1)]
    heading = _heading(tip - shaft[-1])
    base = tip - 9 * heading
    return join(
        _shape("polyline", [*shaft, base], f"curve {hand}"),
        _shape("polygon", [tip, base + 4.5j * heading, base - 4.5j * heading], f"solid {hand}"),
    )


def _heading(step: complex) -> complex:
    return step / abs(step) if step else 1


def _shape(kind: str, points: Iterable[complex], style: str) -> Markup:
    return shape(kind, ((point.real, point.imag) for point in points), style)
