"""How much of one trial's signal was real, and so how much its score should count."""

from bci_stream.engine.frontend import Stretch

MOST_SPOILT = 0.5  # of a trial, or it is refused
MOST_SPOILT_TO_TEACH = 0.25  # or it is decided, but not learned from


def loss_in_words(seconds: float) -> str:
    return f"samples were lost ({seconds:.1f} s)"


def bridged_in_words(seconds: float) -> str:
    return f"bridged a gap of {seconds:.1f} s"


class Tally:
    """Takes a trial's pieces and scores in order.

    Each change in the score is weighted by the trust in the pieces that it came from. So a decoder that sums
    its slots loses only the spoilt ones, and one that scores whole trials is made less sure.
    """

    def __init__(self) -> None:
        self.mended: dict[str, None] = {}  # in order, each once
        self._samples = self._spoilt = self._fresh = 0
        self._doubt = self._score = self._discount = self._lost_share = 0.0
        self._cause: str | None = None
        self._loss: str | None = None

    @property
    def teaches(self) -> bool:
        """Whether enough of it was real to learn from."""
        return max(self._spoilt / max(self._samples, 1), self._lost_share) <= MOST_SPOILT_TO_TEACH

    def add(self, piece: Stretch, size: int, real: int) -> None:
        """Count a piece of `size` samples, of which only `real` are not repeats."""
        self._samples += size
        self._fresh += size
        self._doubt += size - piece.trust * real
        self._spoilt += size if piece.reason else size - real
        self.mended |= dict.fromkeys(piece.mended)
        if piece.reason:
            self._cause = piece.reason
            self.mended[f"left out a moment when {piece.reason}"] = None

    def weigh(self, score: float | None) -> float | None:
        if score is not None and score != self._score:
            self._discount += (score - self._score) * self._doubt / self._fresh
            self._score, self._doubt, self._fresh = score, 0.0, 0
        return score and score - self._discount

    def lose(self, seconds: float, window: float, strict: bool) -> None:
        """Count the seconds that were lost from the whole `window`."""
        self._lost_share = seconds / window
        if seconds:
            self.mended[bridged_in_words(seconds)] = None
            self._cause = self._cause or loss_in_words(seconds)
            if strict or seconds > MOST_SPOILT * window:
                self._loss = loss_in_words(seconds)

    def refusal(self) -> str | None:
        """Why too little of the trial so far is usable, if so."""
        return self._loss or (self._cause if self._spoilt > MOST_SPOILT * self._samples else None)
