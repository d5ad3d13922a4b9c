"""HTML and SVG as strings. Any text that `tag` did not make is escaped."""

import re
from collections.abc import Callable, Iterable
from html import escape

WIDTH = 340  # of every picture, so that its text stays legible on a phone
Scale = Callable[[float], float]


class Markup(str):
    """Text that is safe to put in a page as it stands."""


def join(*children: str | None) -> Markup:
    return Markup("".join(each if isinstance(each, Markup) else escape(each) for each in children if each))


def tag(name: str, style: str = "", *children: str | None, **attributes: str | float) -> Markup:
    """An element with the CSS classes `style`. Underscores in an attribute's name become hyphens."""
    pairs = "".join(
        f' {key.replace("_", "-")}="{escape(value) if isinstance(value, str) else f"{round(value, 1):g}"}"'
        for key, value in ({"class": style} | attributes).items()
        if value != ""
    )
    return Markup(f"<{name}{pairs}>{join(*children)}</{name}>")


def card(title: str, *children: str | None) -> Markup:
    return tag("section", "card", tag("h2", "", title), *children)


def prose(words: str) -> Markup:
    """Text in which whatever stands between backticks is code."""
    parts = re.split("`([^`]+)`", words)
    return join(*(tag("code", "", part) if index % 2 else part for index, part in enumerate(parts)))


def note(words: str) -> Markup:
    return tag("p", "note", prose(words))


def picture(height: float, alternative: str, *shapes: str) -> Markup:
    return tag("svg", "", *shapes, viewBox=f"0 0 {WIDTH} {height}", role="img", aria_label=alternative)


def text(x: float, y: float, words: str, style: str = "") -> Markup:
    """Centred on (x, y), unless `style` has "start" or "end"."""
    return tag("text", style, words, x=x, y=y + 4)


def line(x1: float, y1: float, x2: float, y2: float, style: str) -> Markup:
    return tag("line", style, x1=x1, y1=y1, x2=x2, y2=y2)


def shape(kind: str, points: Iterable[tuple[float, float]], style: str) -> Markup:
    return tag(kind, style, points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points))


def scale(low: float, high: float, start: float, end: float) -> Scale:
    """Maps low to `start` and high to `end`."""
    return lambda value: start + (value - low) / ((high - low) or 1) * (end - start)


def key(hand: str, words: str) -> Markup:
    """Words beside a sample of a hand's line."""
    return tag("span", f"key {hand}", words)


def shorten(name: str, length: int) -> str:
    return name if len(name) <= length else f"{name[: length - 1]}…"
