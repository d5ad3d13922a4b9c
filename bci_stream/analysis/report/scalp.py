"""The head that the cards draw on, seen from above with the nose up. A point is a complex number, x + iy."""

from bci_stream.analysis.report.markup import WIDTH, Markup, join, shape, tag, text

CENTRE, SKULL = complex(WIDTH / 2, 162), 146
UNIT = 128  # from Cz to the ring through Fpz, T8 and Oz


def outline() -> Markup:
    x, y = CENTRE.real, CENTRE.imag
    return join(
        shape("polygon", [(x - 16, y - SKULL + 3), (x, 2), (x + 16, y - SKULL + 3)], "skull"),
        *(tag("ellipse", "skull", cx=x + side * SKULL, cy=y, rx=11, ry=26) for side in (-1, 1)),
        circle(CENTRE, SKULL, "skull"),
        text(8, 24, "left", "start faint"),
        text(WIDTH - 8, 24, "right", "end faint"),
    )


def circle(place: complex, radius: float, style: str, **attributes: str) -> Markup:
    return tag("circle", style, cx=place.real, cy=place.imag, r=radius, **attributes)
