"""The phase lag index of the mu rhythm, between midline and lateral electrodes and across the head (Eva)."""

import numpy as np

from bci_stream.calibration.classifiers import Classifier
from bci_stream.calibration.methods.base import FeatureRecipe, MeasureName
from bci_stream.calibration.methods.pairs import PairSet, choose_pairs, pair_warnings
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.base import BOTH_CLASSES
from bci_stream.decoding.features.synchrony import SynchronyFeatures
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Ints
from bci_stream.measures.registry import get_measure
from bci_stream.measures.search_cost import Search
from bci_stream.measures.spans import Grid
from bci_stream.progress import Progress


def unlagged(shape: tuple[int, ...], rate: float, measure: str, pairs: Ints) -> SynchronyFeatures:
    """The synchrony of (pairs, 2) over the whole of each band of a (bands, channels, samples) epoch."""
    bands, _, samples = shape
    timings = np.array([(first, second, 0, 0, samples) for first, second in pairs] * bands)
    return SynchronyFeatures(
        shape=shape,
        measure=measure,
        rate=rate,
        timings=timings,
        bands=np.arange(bands).repeat(len(pairs)),
        classes=np.full(len(timings), BOTH_CLASSES),
    )


class PhaseLag(FeatureRecipe):
    """Nothing is searched for or selected: only the classifier learns."""

    measure: MeasureName = "pli"
    pairs: PairSet = "midline"
    classifier: Classifier = "qda"

    def warnings(self, trials: Trials) -> list[str]:
        return pair_warnings(self.pairs, trials.signal.channels)

    def search_on(self, signal: Signal) -> Search:
        (_, channels, samples), pairs = signal.shape, len(choose_pairs(self.pairs, signal.channels))
        return Search(get_measure(self.measure), channels, samples, signal.rate, pairs, Grid(0, samples, 1))

    def learn(self, trials: Trials, progress: Progress) -> SynchronyFeatures:
        signal = trials.signal
        return unlagged(signal.shape, signal.rate, self.measure, choose_pairs(self.pairs, signal.channels))
