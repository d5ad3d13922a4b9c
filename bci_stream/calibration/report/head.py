"""The card that draws the learned channel pairs and lags on a head."""

import cmath
from collections.abc import Sequence

from bci_stream.calibration.report.markup import (
    WIDTH,
    Markup,
    card,
    join,
    note,
    picture,
    shape,
    shorten,
    tag,
    text,
)
from bci_stream.calibration.report.timings import MOST_ROWS, extent, timing_table
from bci_stream.decoding.decoder import Timing
from bci_stream.dsp.montage import position

# Points are complex numbers: x + iy in the picture.
_CENTRE, _SKULL, _ELECTRODE = complex(WIDTH / 2, 162), 146, 13.5
_UNIT = 128  # from Cz to the ring through Fpz, T8 and Oz


def lag_card(lags: Sequence[Timing], channels: Sequence[str], weight: float | None = None) -> Markup:
    shown = lags[:MOST_ROWS]
    pairs = [_leader_first(timing) for timing in shown]
    involved = list(dict.fromkeys(name for pair in pairs for name in pair))
    if all(map(position, involved)):
        places, shapes = _scalp([*channels, *involved]), [_outline()]
        layout = "The head is seen from above, nose up."
    else:
        places, shapes = _ring(involved), [_circle(_CENTRE, _UNIT, "skull")]
        layout = "The channels' places are unknown, so they stand in a ring."
    shapes += [_circle(place, 2.2, "spot") for name, place in places.items() if name not in involved]
    arrows = list(dict.fromkeys((pair, bool(t.lag), t.label) for pair, t in zip(pairs, shown, strict=True)))
    for index, (pair, delayed, hand) in enumerate(arrows):
        repeats = sum(set(pair) == set(earlier) for earlier, _, _ in arrows[:index])
        shapes.append(_arrow(places[pair[0]], places[pair[1]], delayed, hand or "both", repeats))
    for name in involved:
        shapes.append(_circle(places[name], _ELECTRODE, "electrode"))
        shapes.append(text(places[name].real, places[name].imag, shorten(name, 5), "small"))
    cells = [
        ((" → " if timing.lag else " – ").join(pair), f"{abs(timing.lag or 0) * 1000:.0f} ms")
        for timing, pair in zip(shown, pairs, strict=True)
    ]
    return card(
        "Learned pairs and lags",
        note(
            f"Channels that move together at a delay: an arrow runs from the one that leads. {layout} "
            + extent(len(shown), len(lags), weight)
        ),
        picture(_CENTRE.imag * 2 + 4, f"The learned pairs, listed in the table below. {layout}", *shapes),
        timing_table(("Pair", "Lag"), cells, shown),
    )


def _leader_first(timing: Timing) -> tuple[str, str]:
    first, second = timing.channels[0], timing.channels[-1]
    return (second, first) if (timing.lag or 0) < 0 else (first, second)


def _scalp(names: Sequence[str]) -> dict[str, complex]:
    flat = {name: complex(*place).conjugate() for name in names if (place := position(name))}
    # The lowest electrodes lie beyond the ring; they are drawn on the outline.
    return {
        name: _CENTRE + place * min(_UNIT, (_SKULL + 4) / (abs(place) or 1)) for name, place in flat.items()
    }


def _ring(names: Sequence[str]) -> dict[str, complex]:
    ordered = sorted(names, key=lambda name: (len(name), name))
    return {
        name: _CENTRE - cmath.rect(_UNIT, 2 * cmath.pi * n / len(names)) for n, name in enumerate(ordered)
    }


def _outline() -> Markup:
    x, y = _CENTRE.real, _CENTRE.imag
    return join(
        shape("polygon", [(x - 16, y - _SKULL + 3), (x, 2), (x + 16, y - _SKULL + 3)], "skull"),
        *(tag("ellipse", "skull", cx=x + side * _SKULL, cy=y, rx=11, ry=26) for side in (-1, 1)),
        _circle(_CENTRE, _SKULL, "skull"),
        text(8, 24, "left", "start faint"),
        text(WIDTH - 8, 24, "right", "end faint"),
    )


def _circle(place: complex, radius: float, style: str) -> Markup:
    return tag("circle", style, cx=place.real, cy=place.imag, r=radius)


def _arrow(start: complex, end: complex, delayed: bool, hand: str, repeats: int) -> Markup:
    """An arc that bows toward the middle, and further for each earlier arc between the same two channels."""
    middle, across = (start + end) / 2, 1j * (end - start) / (abs(end - start) or 1)
    if ((_CENTRE - middle) / (across or 1)).real < 0:
        across = -across
    bend = middle + across * (34 + 28 * (repeats // 2)) * (-1) ** repeats
    heading = (end - bend) / (abs(end - bend) or 1)
    tip = end - heading * _ELECTRODE
    base = tip - heading * 9 * delayed
    path = "M{} Q{} {}".format(*(f"{point.real:.1f},{point.imag:.1f}" for point in (start, bend, base)))
    corners = (tip, base + 5j * heading, base - 5j * heading)
    head = shape("polygon", ((each.real, each.imag) for each in corners), f"solid {hand}")
    return join(tag("path", f"curve {hand}", d=path), head if delayed else None)
