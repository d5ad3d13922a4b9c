"""What the cards of lags and of windows share."""

from collections.abc import Sequence

from bci_stream.analysis.report.markup import Markup, key, note, tag
from bci_stream.decoding.decoder import Timing

MOST_ROWS = 8
_LEAST_WEIGHT = 0.01


def band_of(timing: Timing) -> str:
    return "{:g}–{:g} Hz".format(*timing.band)


def extent(shown: int, count: int, weight: float | None) -> Markup:
    """A note on how many of the timings a card shows, and on `weight`, their share in a decision."""
    if weight is not None and weight < _LEAST_WEIGHT:
        verdict = "These hardly count" if weight else "These do not count"
        share = "under 1%" if weight else "0%"
        cut = f" Here are {shown} of the {count}." * (count > shown)
        return tag("p", "notice", tag("b", "", verdict), f": their weight in a decision is {share}.{cut}")
    sentences = [f"These are the strongest {shown} of {count}."] * (count > shown)
    if weight is not None:
        sentences.append(f"Their weight in a decision is {weight:.0%}.")
    return note(" ".join(sentences)) if sentences else Markup()


def timing_table(header: Sequence[str], cells: Sequence[Sequence[str]], timings: Sequence[Timing]) -> Markup:
    """Each timing's cells, then its band, then its hand if any was learned for one."""
    by_hand = any(timing.label for timing in timings)
    names = (*header, "Band", *["Hand"] * by_hand)
    rows = []
    for own, timing in zip(cells, timings, strict=True):
        hand = timing.label or "both"
        rows.append((*own, band_of(timing), *[key(hand, hand)] * by_hand))
    return tag(
        "table",
        "list",
        tag("tr", "", *(tag("th", "", name, scope="col") for name in names)),
        *(tag("tr", "", *(tag("td", "", cell) for cell in row)) for row in rows),
    )
