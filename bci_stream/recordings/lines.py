"""The lines of a text file, kept in blocks so that a long one need not fit in memory."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Set
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Ints
from bci_stream.progress import logged
from bci_stream.recordings.rows import Line
from bci_stream.recordings.spool import Spool

BLOCK_CHARACTERS = 2**21


class _Block(NamedTuple):
    position: int
    size: int
    numbers: Ints  # of its lines


class Lines:
    """A list of lines. A long pass over them logs its progress under the file's `name`."""

    def __init__(self, lines: Iterable[Line], name: str) -> None:
        self._spool, self._name = Spool(), name
        self._latest: tuple[_Block, list[str]] | None = None
        self._set([self._kept(block) for block in _in_blocks(lines)])

    def __len__(self) -> int:
        return self._firsts[-1]

    def __getitem__(self, index: int) -> Line:
        index = range(len(self))[index]
        at = bisect_right(self._firsts, index) - 1
        block, row = self._blocks[at], index - self._firsts[at]
        return Line(int(block.numbers[row]), self._texts(block)[row])

    def __iter__(self) -> Iterator[Line]:
        return chain.from_iterable(map(Line, *block) for block in self.blocks())

    def blocks(self) -> Iterator[tuple[list[int], list[str]]]:
        """The numbers and the texts of each block's lines."""
        report = logged()
        for index, block in enumerate(self._blocks):
            report(f"Reading the columns of {self._name}", index / len(self._blocks))
            yield block.numbers.tolist(), self._texts(block)[: len(block.numbers)]

    def pop(self) -> Line:
        line, last = self[-1], self._blocks[-1]
        self._set([*self._blocks[:-1], last._replace(numbers=last.numbers[:-1])])
        return line

    def begin_at(self, number: int, unwanted: Set[str]) -> None:
        """Drop the lines before the one with this number, and those after it whose text is `unwanted`."""
        blocks = []
        for block, (numbers, texts) in zip(self._blocks, self.blocks(), strict=True):
            if numbers[0] < number or not unwanted.isdisjoint(texts):
                later = (each for each in map(Line, numbers, texts) if each.number >= number)
                block = self._kept(
                    [each for each in later if each.number == number or each.text not in unwanted]
                )
            blocks.append(block)
        self._set(blocks)

    def _set(self, blocks: list[_Block]) -> None:
        self._blocks = [block for block in blocks if len(block.numbers)]
        self._firsts = [0, *accumulate(len(block.numbers) for block in self._blocks)]

    def _kept(self, lines: list[Line]) -> _Block:
        data = "\n".join(line.text for line in lines).encode()
        return _Block(self._spool.add(data), len(data), np.array([line.number for line in lines], np.uint32))

    def _texts(self, block: _Block) -> list[str]:
        if not self._latest or self._latest[0].position != block.position:
            self._latest = block, self._spool.read(block.position, block.size).decode().split("\n")
        return self._latest[1]


def _in_blocks(lines: Iterable[Line]) -> Iterator[list[Line]]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        if (size := size + len(line.text)) >= BLOCK_CHARACTERS:
            yield block
            block, size = [], 0
    yield block
