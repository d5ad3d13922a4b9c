"""Which channels see the eyes."""

import re
from collections.abc import Iterator, Sequence

from bci_stream.sources.montage import mirror

_NEAR = ("F9", "AF9", "F7", "AF7", "FT9", "FT7", "F5", "AF5", "Fp1")  # best for sideways movement first
FAR = ("FC5", "F3", "AF3", "T7")
_FOREHEAD = re.compile(r"(N|NFp|Fp|AFp|AF)(z|\d+h?)|(AFF|F|FFT|FT)([5-9]|10)h?")
_EYE_LEAD = re.compile(r"eog|^[lr]oc\b", re.IGNORECASE)
_HORIZONTAL = re.compile(r"h[\W_]*eog|eog[\W_]*h", re.IGNORECASE)
_VERTICAL = re.compile(r"v[\W_]*eog|eog[\W_]*(v|up|down|cent)", re.IGNORECASE)


def beside_the_eyes(name: str) -> bool:
    return bool(_FOREHEAD.fullmatch(name) or _EYE_LEAD.search(name))


def sideways_leads(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """The pairs and single leads that could show sideways eye movement, best first."""
    horizontal = [name for name in names if _HORIZONTAL.search(name)]
    unplaced = [name for name in names if _EYE_LEAD.search(name) and not _VERTICAL.search(name)]
    near, far = ([(name, mirror(name)) for name in lefts] for lefts in (_NEAR, FAR))
    for lead in (_ends(horizontal), *near, _ends(unplaced), *far):
        if lead and set(lead) <= set(names):
            yield lead


def _ends(names: list[str]) -> tuple[str, ...]:
    """The first and the last name, since eye leads are listed from one side of the head to the other."""
    return tuple(dict.fromkeys(names[:1] + names[-1:]))
