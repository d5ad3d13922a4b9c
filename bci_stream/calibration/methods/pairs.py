"""Which channel pairs a synchrony method looks at."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Literal

import numpy as np

from bci_stream.dsp.arrays import Ints
from bci_stream.errors import InputError
from bci_stream.sources.montage import is_electrode, mirror

PairSet = Literal["all", "midline", "krusienski", "wei-cw", "wei-cb1", "wei-cb2", "wang", "rathee", "hamedi"]

_LEFT = ("C5", "FC3", "CP3", "C3", "C1")
_RIGHT = ("C2", "C4", "FC4", "CP4", "C6")
_FRONT = ("AFz", "Fz", "FCz", "F1", "F2")
# Olcay & Karaçalı 2019, Table 2, named after the studies that chose them.
FIXED_PAIRS: dict[str, list[tuple[str, str]]] = {
    "krusienski": list(combinations(("T7", "F3", "P3", "C3", "Cz", "C4", "P4", "F4", "T8"), 2)),
    "wei-cw": list(combinations(_LEFT + _RIGHT, 2)),
    "wei-cb1": list(product(_LEFT, _RIGHT)),
    "wei-cb2": list(product(_FRONT, _LEFT + _RIGHT)),
    "wang": list(combinations(("FCz", "C3", "C4"), 2)),
    "rathee": [("CP1", "C4"), ("C3", "FC1"), ("C4", "Cz")],
    "hamedi": [("C3", "C4"), ("C1", "Cz"), ("C2", "Cz"), ("C1", "C2"), ("C2", "CPz")],
}


def all_pairs(channels: int) -> Ints:
    """(pairs, 2): each pair once, the lower index first."""
    if channels < 2:
        raise InputError("Synchrony needs two channels or more. Give more channels, or use another recipe.")
    return np.column_stack(np.triu_indices(channels, 1))


def choose_pairs(name: PairSet, channels: Sequence[str]) -> Ints:
    """(pairs, 2) indices into `channels`. Where they hold no `midline` pair, all pairs stand in."""
    named = _midline_pairs(channels) if name == "midline" else FIXED_PAIRS.get(name)
    if not named:
        return all_pairs(len(channels))
    if missing := sorted({channel for pair in named for channel in pair} - set(channels)):
        raise InputError(
            f"The pair set {name!r} needs {', '.join(missing)}, but the channels in use are "
            f"{', '.join(channels)}. Include them, or set pairs=all."
        )
    return np.array([[channels.index(channel) for channel in pair] for pair in named])


def pair_warnings(name: PairSet, channels: Sequence[str]) -> list[str]:
    if name != "midline" or _midline_pairs(channels):
        return []
    return ["No channels are labelled as midline or mirrored electrodes (Cz, C3, C4), so all pairs are used."]


def _midline_pairs(channels: Sequence[str]) -> list[tuple[str, str]]:
    """Each midline electrode with each lateral one, and each lateral one with its mirror image.

    The lateral electrodes are those above the hand areas (numbered 3 and 4) where the montage has any.
    """
    electrodes = [name for name in channels if is_electrode(name)]
    midline = [name for name in electrodes if name.endswith("z")]
    lateral = [name for name in electrodes if name not in midline]
    lateral = [name for name in lateral if name[-1] in "34"] or lateral
    return [*product(midline, lateral), *((a, b) for a, b in combinations(lateral, 2) if mirror(a) == b)]
