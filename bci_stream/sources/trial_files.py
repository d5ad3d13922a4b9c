"""The cue of a file that holds one trial, from the name of the file or of its folder."""

import re
from itertools import pairwise
from pathlib import Path

from bci_stream.sources.columns import HandOf
from bci_stream.sources.markers import USUAL
from bci_stream.sources.pairs import REST

LONGEST_TRIAL_SECONDS = 30.0

_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+")
_FILLER = re.compile(r"\d+|hands?|fist|arm|mi|motor|imagery|imagined?|class|trials?|data|eeg", re.IGNORECASE)


def cue_in_name(path: Path, hand_of: HandOf) -> str | None:
    """The marker that the file's name holds, or else the name of one of the two folders above it.

    A folder counts only if its name says nothing else, so `left_hand` does and `left_handed_people` does not.
    """
    folders = [folder.name for folder in path.absolute().parents][:2]
    for name in (path.name.rsplit(".", 1)[0], *folders):
        words, cues = _WORD.findall(name), _cues_among(name, hand_of)
        if name in folders and name.isalnum() and hand_of(name) and not cues:
            return name  # a code, such as 1 or T1, which in a file's name could be the trial's number
        if len(cues) != 1 or (USUAL.label(cue := min(cues)) and not USUAL.label(" ".join(words))):
            continue  # such as left_vs_right or left_foot
        if name not in folders or all(word.lower() in cue or _FILLER.fullmatch(word) for word in words):
            return cue
    return None


def _cues_among(name: str, hand_of: HandOf) -> set[str]:
    """The words of a name that are cues, or else the pairs of words."""
    words = [word for word in _WORD.finditer(name) if not word[0].isdigit()]
    singles = {word[0].lower() for word in words}
    pairs = {name[first.start() : second.end()].lower() for first, second in pairwise(words)}
    return {word for word in singles if hand_of(word) or word == REST} or set(filter(hand_of, pairs))
