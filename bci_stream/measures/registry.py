"""Every synchrony measure by name. docs/measures.md describes them."""

from bci_stream.errors import InputError
from bci_stream.measures import (
    correntropy,
    densities,
    divergences,
    events,
    histograms,
    interdependence,
    kendall,
    kraskov,
    linear,
    locking,
    pcv,
    phase_bins,
    s_estimator,
    spectral,
)
from bci_stream.measures.measure import Measure

__all__ = ["MEASURES", "Measure", "get_measure"]

MEASURES: dict[str, Measure] = {
    "cosine": linear.COSINE,
    "cross-correlation": linear.CROSS_CORRELATION,
    "correlation": linear.CORRELATION,
    "linearized-mi": linear.LINEARIZED_MI,
    "kendall": kendall.KENDALL,
    "correntropy": correntropy.CORRENTROPY,
    "correntropy-coefficient": densities.CORRENTROPY_COEFFICIENT,
    "coherence": spectral.COHERENCE,
    "coh-entropy": spectral.COH_ENTROPY,
    "wav-entropy": spectral.WAV_ENTROPY,
    "event-synchronisation": events.EVENT_SYNCHRONISATION,
    "plv": locking.PLV,
    "wavelet-plv": spectral.WAVELET_PLV,
    "event-plv": events.EVENT_PLV,
    "pli": locking.PLI,
    "wpli": locking.WPLI,
    "wavelet-bicoherence": locking.WAVELET_BICOHERENCE,
    "pcv": pcv.PCV,
    "pcv-wrapped": phase_bins.PCV_WRAPPED,
    "pcv-unwrapped": phase_bins.PCV_UNWRAPPED,
    "conditional-phase": phase_bins.CONDITIONAL_PHASE,
    "histogram-mi": histograms.HISTOGRAM_MI,
    "adaptive-mi": histograms.ADAPTIVE_MI,
    "kernel-mi": densities.KERNEL_MI,
    "likelihood-mi": densities.LIKELIHOOD_MI,
    "kraskov-mi": kraskov.KRASKOV_MI,
    "time-frequency-mi": divergences.TIME_FREQUENCY_MI,
    "kullback-leibler": divergences.KULLBACK_LEIBLER,
    "renyi": divergences.RENYI,
    "jensen-shannon": divergences.JENSEN_SHANNON,
    "jensen-renyi": divergences.JENSEN_RENYI,
    "nonlinear-interdependence": interdependence.INTERDEPENDENCE_S,
    "nonlinear-interdependence-h": interdependence.INTERDEPENDENCE_H,
    "nonlinear-interdependence-n": interdependence.INTERDEPENDENCE_N,
    "s-estimator": s_estimator.S_ESTIMATOR,
}


def get_measure(name: str) -> Measure:
    """The synchrony measure of this name, such as "plv". An unknown name raises `InputError`."""
    if name not in MEASURES:
        raise InputError(f"There is no measure {name!r}. Choose one of: {', '.join(MEASURES)}.")
    return MEASURES[name]
