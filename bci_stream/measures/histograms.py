"""Mutual information from counts (Bakhshayesh et al. 2019, §2.4.1).

histogram-mi   2 I / (H(x) + H(y)), on equal bins of the Freedman-Diaconis width
adaptive-mi    I in nats, by Darbellay and Vajda's partition: the plane of ranks is quartered, and so is each
               cell in turn for as long as a χ² test at 5% finds its quarters unevenly filled
"""

import numpy as np
from scipy.special import entr

from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.measures.measure import Plain
from bci_stream.measures.transforms import quartile_range

CHI_SQUARE = 7.815  # 5%, three degrees of freedom
FEWEST_TO_SPLIT = 8


def _bins(x: Floats) -> Ints:
    """Each sample's bin. Outliers cannot make more bins than there are samples."""
    extent = np.ptp(x)
    count = np.ceil(extent / max(2 * quartile_range(x) / np.cbrt(len(x)), extent / len(x)))
    return np.minimum((x - x.min()) / extent * count, count - 1).astype(int)


def _entropy(labels: Ints) -> float:
    return entr(np.unique_counts(labels).counts / len(labels)).sum()


def _histogram(x: Floats, y: Floats, rate: float) -> float:
    first, second = _bins(x), _bins(y)
    apart = _entropy(first) + _entropy(second)
    return 2 - 2 * _entropy(first * (second.max() + 1) + second) / apart if apart else 0.0


def _adaptive(x: Floats, y: Floats, rate: float) -> float:
    samples, sorted_x, sorted_y = len(x), np.sort(x), np.sort(y)
    information = 0.0
    cells = [(x, y, sorted_x, sorted_y)]  # the points in a cell, and all samples in its column and its row
    while cells:
        xs, ys, column, row = cells.pop()
        if len(xs) >= FEWEST_TO_SPLIT:
            quarters = [
                (xs[in_x & in_y], ys[in_x & in_y], part_x, part_y)
                for in_x, part_x in _halves(xs, column)
                for in_y, part_y in _halves(ys, row)
            ]
            found, area = np.array([(len(q[0]), len(q[2]) * len(q[3])) for q in quarters]).T
            expected = len(xs) * area / area.sum()
            uneven = ((found - expected) ** 2 / expected).sum() > CHI_SQUARE
            if len(quarters) > 1 and (uneven or len(column) == len(row) == samples):
                cells += [quarter for quarter in quarters if len(quarter[0])]
                continue
        information += len(xs) / samples * np.log(len(xs) * samples / (len(column) * len(row)))
    return information


def _halves(values: Floats, strip: Floats) -> list[tuple[Bools, Floats]]:
    """Cut a sorted strip at its median, keeping ties together: (which values it holds, the half) twice."""
    median = strip[len(strip) // 2]
    cut = strip.searchsorted(median) or strip.searchsorted(median, "right")
    below = values <= strip[cut - 1]
    return [(inside, half) for inside, half in ((below, strip[:cut]), (~below, strip[cut:])) if len(half)]


HISTOGRAM_MI = Plain(_histogram, shortest=4)
ADAPTIVE_MI = Plain(_adaptive, bounds=(0, np.inf), shortest=FEWEST_TO_SPLIT)
