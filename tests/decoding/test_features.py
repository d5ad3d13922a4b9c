"""A damaged model must be refused before its indices reach a kernel."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import gmean

from bci_stream.decoding.feature_decoder import FeatureDecoder
from bci_stream.decoding.features.base import levels
from bci_stream.decoding.features.clusters import ClusterFeatures
from bci_stream.decoding.features.residuals import ResidualFeatures
from bci_stream.decoding.features.spatial import LogVarianceFeatures, TangentFeatures
from bci_stream.decoding.features.synchrony import SynchronyFeatures
from bci_stream.decoding.features.windows import WindowFeatures
from bci_stream.decoding.scorers import KernelScorer, LinearScorer, NeighbourScorer, QuadraticScorer
from bci_stream.decoding.signal import Signal
from bci_stream.errors import InputError

SIGNAL = Signal(channels=("C3", "Cz", "C4"), rate=100, bands=((8, 12), (16, 30)), window=(0.5, 1.5))
SHAPE = SIGNAL.shape
a = np.array
SCALING = {"centre": np.zeros(2), "spread": np.ones(2)}
SYNCHRONY = SynchronyFeatures(
    shape=SHAPE,
    measure="cosine",
    rate=100,
    timings=a([[0, 1, 0, 0, 100], [0, 2, -3, 20, 40]]),
    bands=a([1, 0]),
    classes=a([-1, 1]),
)
WINDOWS = WindowFeatures(
    shape=SHAPE, measure="entropy", windows=a([[1, 0, 0, 30], [0, 2, 40, 60]]), classes=a([1, 0])
)
CLUSTERS = ClusterFeatures(
    shape=SHAPE, synchrony=SYNCHRONY, members=a([[1, 0, 1]]), groups=a([[0, 1]]), summaries=a([[0, 5]])
)
SPATIAL = LogVarianceFeatures(shape=SHAPE, filters=np.ones((2, 1, 3)))
TANGENT = TangentFeatures(shape=SHAPE, whiteners=np.ones((2, 3, 3)))
RESIDUALS = ResidualFeatures(
    shape=SHAPE, measure="rms", filters=SPATIAL.filters, coefficients=np.ones((4, 2, 2, 1, 1))
)
LINEAR = LinearScorer(weights=np.ones(2), bias=0, **SCALING)
QUADRATIC = QuadraticScorer(means=np.eye(2), axes=(np.eye(2), np.eye(2)), floor=1, bias=0, **SCALING)
KERNEL = KernelScorer(kernel="rbf", gamma=1, vectors=np.eye(2), weights=np.ones(2), bias=0, **SCALING)
NEIGHBOURS = NeighbourScorer(vectors=np.eye(2), labels=a([0, 1]), neighbours=1, **SCALING)
DECODER = FeatureDecoder(features=SYNCHRONY, scorer=LINEAR, strengths=a([0.2, 0.9]))
HUGE = np.iinfo(np.int64).max


@pytest.mark.parametrize(
    "part",
    [
        SYNCHRONY,
        WINDOWS,
        CLUSTERS,
        SPATIAL,
        TANGENT,
        RESIDUALS,
        LINEAR,
        QUADRATIC,
        KERNEL,
        NEIGHBOURS,
        DECODER,
    ],
    ids=lambda part: part.kind,
)
def test_arrays_of_the_wrong_shape_or_with_wild_indices_are_refused(part):
    fields = {name: getattr(part, name) for name in type(part).model_fields}
    type(part)(**fields)
    for name, value in fields.items():
        if not isinstance(value, np.ndarray):
            continue
        damaged = [value[..., 1:], value[None], a(value.flat[0])] if value.size > 1 else []
        if value.dtype.kind == "i" and name != "members":
            for index, wild in ((index, wild) for index in range(value.size) for wild in (-101, 101, HUGE)):
                damaged.append(value.copy())
                damaged[-1].flat[index] = wild
        for array in damaged:
            with pytest.raises(ValueError, match="validation error"):
                type(part)(**fields | {name: array})


def copies(part, count, *names):
    return {name: getattr(part, name)[-1:].repeat(count, axis=0) for name in names}


@pytest.mark.parametrize(
    ("part", "change"),
    [
        (SYNCHRONY, copies(SYNCHRONY, 2**17 + 1, "timings", "bands", "classes")),
        (WINDOWS, copies(WINDOWS, 2**17 + 1, "windows", "classes")),
        (SPATIAL, {"filters": np.ones((2, 10**5, 3))}),
        (RESIDUALS, {"shape": (2, 3, 10**7)}),
        (CLUSTERS, copies(CLUSTERS, 2**14 + 1, "members", "groups")),
        (CLUSTERS, copies(CLUSTERS, 10**5, "summaries")),
        (
            CLUSTERS,
            copies(CLUSTERS, 2000, "members", "groups") | {"synchrony": SYNCHRONY.take(a([1] * 10**4))},
        ),
    ],
)
def test_rows_that_compress_well_cannot_ask_for_unlimited_memory(part, change):
    with pytest.raises(ValueError, match="over the limit"):
        type(part)(**{name: getattr(part, name) for name in type(part).model_fields} | change)


def test_a_level_is_the_geometric_mean_rms_and_survives_silence():
    epochs = np.random.default_rng(0).normal(size=(3, *SHAPE)) * a([1e-6, 1, 0])[:, None, None, None]
    epochs[1, 0, 0] *= 50
    expected = gmean(np.sqrt((epochs[:2] ** 2).mean(axis=-1)), axis=(1, 2))
    np.testing.assert_allclose(levels(epochs).ravel(), [*expected, 1])


def test_a_decoder_refuses_a_signal_it_was_not_fitted_to():
    with pytest.raises(InputError, match="calibrate again"):
        DECODER.start(SIGNAL.changed(window=(0.5, 1.0)))


def test_timings_are_described_strongest_first_without_the_filter_delay():
    lag, unlagged = DECODER.describe(SIGNAL).lags
    assert (lag.channels, lag.band, lag.label, lag.lag) == (("C3", "C4"), (8, 12), "right", -0.03)
    assert (lag.start, lag.duration, lag.strength) == pytest.approx((0.7 - SIGNAL.delays[0], 0.4, 0.9))
    assert unlagged.label is None
    window = WINDOWS.describe(SIGNAL, a([0.5, 0.1])).windows[0]
    assert (window.channels, window.band, window.label) == (("C3",), (16, 30), "right")
    assert (window.start, window.duration) == pytest.approx((0.5 - SIGNAL.delays[1], 0.3))
    assert CLUSTERS.describe(SIGNAL, a([1.0])).notes == ["right cluster (maximum): C3 C4"]


def test_fitted_parts_need_no_heavy_library():
    modules = ["feature_decoder", "features.clusters", "features.residuals", "features.windows"]
    code = (
        "".join(f"import bci_stream.decoding.{name};" for name in modules) + "import sys;print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"sklearn", "pyriemann", "mne"} & set(loaded.split())
