"""The search for one person's lags or entropic windows."""

from typing import Generic, TypeVar

import numpy as np

from bci_stream.calibration.validation import split
from bci_stream.decoding.default.evidence import balance
from bci_stream.decoding.default.kernels import weighted_sum
from bci_stream.decoding.default.timings import Timings
from bci_stream.dsp.arrays import Floats, Ints

Kind = TypeVar("Kind", bound=Timings)

POPULATION_TRIALS = 60  # so many of a person's trials weigh as much as the population's lags and windows
INNER_FOLDS = 5


class Search(Generic[Kind]):
    """Finds the timings of most class contrast, from the trials' tables and the population's contrast."""

    def __init__(self, kind: type[Kind], tables: Floats, population: Floats | None) -> None:
        self._kind, self.tables = kind, tables
        self._shared = 0.0 if population is None else POPULATION_TRIALS * population
        self._squares = np.array([self._pooled(table**2) for table in tables])

    def run(self, among: Ints, labels: Ints, trust: Floats) -> tuple[Kind, Floats]:
        """The timings that these trials choose, and each one's score by those that other folds choose."""
        folds = split(labels, INNER_FOLDS)
        counts = trust * (folds != np.arange(INNER_FOLDS + 1)[:, None])  # without each fold, then with all
        rows = np.zeros((INNER_FOLDS + 2, len(self.tables)))
        rows[:-1, among] = [balance(labels, each) * (2 * labels - 1) for each in counts]
        rows[-1, among] = balance(labels, trust)
        *contrasts, centre = weighted_sum(rows, self.tables)
        variance = weighted_sum(rows[-1], self._squares) - self._pooled(centre**2 + contrasts[-1] ** 2)
        spread = np.sqrt(np.maximum(variance, 1e-12))  # within a class
        *others, chosen = (
            self._kind.choose((count * contrast + self._shared) / (count + POPULATION_TRIALS), spread, centre)
            for contrast, count in zip(contrasts, counts.sum(axis=1), strict=True)
        )
        scores = np.array([each.score(self.tables) for each in others])[folds, among]
        values = self.tables[:, *chosen.cells.T][among].astype(float)
        left, right = values[labels == 0], values[labels == 1]
        gaps, spreads = right.mean(axis=0) - left.mean(axis=0), left.var(axis=0) + right.var(axis=0)
        return chosen.model_copy(update={"strengths": gaps**2 / (spreads + 1e-12)}), scores

    def _pooled(self, table: Floats) -> Floats:
        """The mean over channels, since each one's own variance would be too noisy."""
        return table.mean(axis=self._kind.channel_axes, keepdims=True)
