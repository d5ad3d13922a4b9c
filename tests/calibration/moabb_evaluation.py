"""Prints the ROC-AUC of each session of a simulated person in MOABB's cross-session evaluation."""

import sys

from moabb.datasets.base import BaseDataset
from moabb.evaluations import CrossSessionEvaluation
from moabb.paradigms import LeftRightImagery

from bci_stream.calibration.estimators import DefaultClassifier
from bci_stream.sources.simulation import CHANNELS, RATE, simulate


class Simulated(BaseDataset):
    """Generated as it is read, so nothing is downloaded."""

    def __init__(self):
        events = {"left_hand": 1, "right_hand": 2}
        super().__init__([1], 2, events, code="Simulated", interval=[0, 4], paradigm="imagery")

    def _get_single_subject_data(self, subject):
        raws = [simulate(20, seed).to_raw() for seed in (0, 1)]
        for raw in raws:
            raw.annotations.rename({"left": "left_hand", "right": "right_hand"})
        return {str(session): {"0": raw} for session, raw in enumerate(raws)}

    def data_path(self, *arguments, **options):
        return []


evaluation = CrossSessionEvaluation(LeftRightImagery(), [Simulated()], hdf5_path=sys.argv[1])
print(*evaluation.process({"default": DefaultClassifier(channels=CHANNELS, rate=RATE)})["score"])
