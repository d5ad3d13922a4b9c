"""Every synchrony measure by name. docs/measures.md describes them."""

from bci_stream.errors import InputError
from bci_stream.measures import linear
from bci_stream.measures.measure import Measure

__all__ = ["MEASURES", "Measure", "get_measure"]

MEASURES: dict[str, Measure] = {
    "cosine": linear.COSINE,
    "cross-correlation": linear.CROSS_CORRELATION,
    "correlation": linear.CORRELATION,
    "linearized-mi": linear.LINEARIZED_MI,
}


def get_measure(name: str) -> Measure:
    if name not in MEASURES:
        raise InputError(f"There is no measure {name!r}. Choose one of: {', '.join(MEASURES)}.")
    return MEASURES[name]
