"""Every synchrony measure by name. docs/measures.md describes them."""

from bci_stream.errors import InputError
from bci_stream.measures import correntropy, interdependence, kendall, kraskov, linear, locking, pcv
from bci_stream.measures.measure import Measure

__all__ = ["MEASURES", "Measure", "get_measure"]

MEASURES: dict[str, Measure] = {
    "cosine": linear.COSINE,
    "cross-correlation": linear.CROSS_CORRELATION,
    "correlation": linear.CORRELATION,
    "linearized-mi": linear.LINEARIZED_MI,
    "kendall": kendall.KENDALL,
    "correntropy": correntropy.CORRENTROPY,
    "plv": locking.PLV,
    "pli": locking.PLI,
    "wpli": locking.WPLI,
    "wavelet-bicoherence": locking.WAVELET_BICOHERENCE,
    "pcv": pcv.PCV,
    "kraskov-mi": kraskov.KRASKOV_MI,
    "nonlinear-interdependence": interdependence.INTERDEPENDENCE_S,
    "nonlinear-interdependence-h": interdependence.INTERDEPENDENCE_H,
    "nonlinear-interdependence-n": interdependence.INTERDEPENDENCE_N,
}


def get_measure(name: str) -> Measure:
    if name not in MEASURES:
        raise InputError(f"There is no measure {name!r}. Choose one of: {', '.join(MEASURES)}.")
    return MEASURES[name]
