"""Each search against the paper's steps written out plainly."""

from itertools import combinations, groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.stats import differential_entropy, norm, ttest_1samp, ttest_ind

from bci_stream.calibration.methods import search
from bci_stream.calibration.methods.clusters import find_clusters
from bci_stream.calibration.methods.entropic import find_windows, mean_posteriors
from bci_stream.calibration.methods.lag_sync import find_lags
from bci_stream.calibration.methods.pairs import FIXED_PAIRS, choose_pairs
from bci_stream.calibration.methods.short_lived import find_bursts
from bci_stream.decoding.features.base import levelled
from bci_stream.errors import InputError

RATE = 100.0
LABELS = np.tile([0, 1], 6)


def noise(*shape):
    """(trials, *shape), each trial at level 1."""
    return levelled(np.random.default_rng(0).normal(size=(len(LABELS), *shape)))


def runs(mask):
    for passes, group in groupby(range(len(mask)), key=mask.__getitem__):
        if passes:
            members = list(group)
            yield members[0], len(members)


def cosine(trials, i, j, lag, start, length):
    t = np.arange(max(start, -lag), min(start + length, trials.shape[-1] - lag))
    x, y = trials[:, i, t], trials[:, j, t + lag]
    return np.pi - np.arccos((x * y).sum(1) / np.linalg.norm(x, axis=1) / np.linalg.norm(y, axis=1))


def test_lags_maximise_each_class_mean_in_each_band():
    epochs = noise(2, 4, 80)
    found = find_lags(epochs, LABELS, RATE, max_lag=0.05)
    assert found.size == 2 * 2 * 6
    rows = zip(found.timings, found.bands, found.classes, found(epochs).T, strict=True)
    for (i, j, lag, start, length), band, label, values in rows:
        own = epochs[label == LABELS, band]
        assert lag == max(range(-5, 6), key=lambda lag: cosine(own, i, j, lag, 0, 80).mean())
        np.testing.assert_allclose(values, cosine(epochs[:, band], i, j, lag, start, length))


@pytest.mark.parametrize(
    "measure",
    ["cosine", "cross-correlation", "plv", "kraskov-mi", "correntropy", "nonlinear-interdependence"],
)
def test_the_six_measures_find_a_planted_lag(measure):
    epochs = noise(1, 2, 120)
    for label, lag in enumerate([3, -2]):
        epochs[label == LABELS, 0, 1] *= 0.1
        epochs[label == LABELS, 0, 1] += np.roll(epochs[label == LABELS, 0, 0], lag, axis=-1)
    assert list(find_lags(epochs, LABELS, RATE, measure=measure, max_lag=0.04).timings[:, 2]) == [3, -2]


def test_bursts_follow_the_thesis_algorithm():
    epochs, width, lags, starts = noise(1, 3, 90), 20, range(-4, 5), range(61)
    found = find_bursts(epochs, LABELS, RATE, max_lag=0.04, span=0.2, max_latency=0.6)
    assert found.size == 2 * 3
    for (i, j, *timing), label in zip(found.timings, found.classes, strict=True):
        own = epochs[label == LABELS, 0]
        means = np.array(
            [[cosine(own, i, j, d, t, width).mean() if t + d >= 0 else np.nan for t in starts] for d in lags]
        )
        above = means > np.nanquantile(means, 0.99)
        candidates = [(d, t, n - 1 + width) for d, row in zip(lags, above, strict=True) for t, n in runs(row)]
        assert tuple(timing) == min(candidates, key=lambda c: ttest_1samp(cosine(own, i, j, *c), 0).pvalue)


def plain_posteriors(values):
    """(trials, latencies) to (classes, latencies)."""
    each = []
    for trial, label in enumerate(LABELS):
        rest = [values[(c == LABELS) & (np.arange(len(LABELS)) != trial)] for c in (0, 1)]
        likelihoods = [norm.pdf(values[trial], own.mean(axis=0), own.std(axis=0, ddof=1)) for own in rest]
        each.append(likelihoods[label] / sum(likelihoods))
    return np.array([np.array(each)[label == LABELS].mean(axis=0) for label in (0, 1)])


def test_posteriors_leave_each_trial_out():
    values = noise(1, 3, 40)[:, 0]
    expected = [plain_posteriors(values[:, channel]) for channel in range(3)]
    np.testing.assert_allclose(mean_posteriors(values, LABELS), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("measure", "plain"),
    [
        ("entropy", lambda x: differential_entropy(x, window_length=1, method="vasicek", axis=1)),
        ("hjorth-activity", lambda x: x.var(axis=1)),
    ],
)
def test_windows_follow_the_thesis_algorithm(measure, plain):
    epochs, width, expected = noise(2, 5, 50), 20, []
    for band, channel in np.ndindex(2, 5):
        x = epochs[:, band, channel]

        def p_value(window, x=x):
            values = plain(x[:, window[0] : sum(window)])
            return ttest_ind(values[LABELS == 0], values[LABELS == 1]).pvalue

        sliding = np.column_stack([plain(x[:, t : t + width]) for t in range(50 - width + 1)])
        for label, posterior in enumerate(plain_posteriors(sliding)):
            if candidates := [(t, n - 1 + width) for t, n in runs(posterior > 0.5)]:
                expected.append([band, channel, *min(candidates, key=p_value), label])
    found = find_windows(epochs, LABELS, RATE, measure=measure, span=0.2)
    assert np.column_stack([found.windows, found.classes]).tolist() == expected


def test_clusters_group_coupled_channels_and_summarise_their_pairs():
    epochs = noise(1, 6, 60)
    epochs[:, 0, [0, 2, 4]] += 3 * np.random.default_rng(1).normal(size=(len(LABELS), 1, 60))
    bursts = find_bursts(epochs, LABELS, RATE, max_lag=0.02, span=0.2)
    clusters = find_clusters(bursts, epochs, LABELS)
    assert clusters.members.tolist().count([1, 0, 1, 0, 1, 0]) == 2  # once for each class
    values, pairs = clusters(epochs), list(combinations(range(6), 2))
    for n, (members, (_, label)) in enumerate(zip(clusters.members, clusters.groups, strict=True)):
        inside = [15 * label + pairs.index(pair) for pair in combinations(np.flatnonzero(members), 2)]
        own = bursts(epochs)[:, inside]
        expected = [own.mean(axis=1), *np.quantile(own, [0, 0.25, 0.5, 0.75, 1], axis=1)]
        np.testing.assert_allclose(values[:, 6 * n : 6 * n + 6].T, expected)
    chosen = np.array([clusters.size - 1, 3, 0])
    assert clusters.take(chosen).synchrony.size < bursts.size
    np.testing.assert_allclose(clusters.take(chosen)(epochs), values[:, chosen])


@pytest.mark.parametrize("find", [find_lags, find_bursts, find_windows])
def test_searches_report_steady_progress(find):
    reports = []
    find(noise(1, 24, 40), LABELS, RATE, progress=lambda stage, done: reports.append(done))
    assert reports[0] == 0 and reports[-1] == 1 and len(reports) > 3 and (np.diff(reports) > 0).all()


@pytest.mark.parametrize(
    ("find", "settings", "message"),
    [
        (find_lags, {"max_lag": 1.0}, "max_lag = 1 s"),
        (find_lags, {"measure": "cosin"}, "cosine"),
        (find_bursts, {"span": 2.0}, "span = 2 s"),
        (find_windows, {"span": 0.01}, "span = 0.01 s"),
        (find_windows, {"measure": "plv"}, "hjorth-activity"),
    ],
)
def test_settings_that_do_not_fit_are_refused(find, settings, message):
    with pytest.raises(InputError, match=message):
        find(noise(1, 2, 60), LABELS, RATE, **settings)


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=9)))
def test_runs_are_found_row_by_row(mask):
    expected = [(row, *run) for row in range(len(mask)) for run in runs(mask[row])]
    assert list(zip(*search.runs_of(mask), strict=True)) == expected


@given(st.integers(1, 3), st.integers(1, 300), st.integers(0, 50))
def test_blocks_cover_everything_once_within_their_limit(groups, count, most):
    blocks = [(group, range(count)[block]) for group, block in search.blocks(groups, count, most, "", print)]
    assert [(group, item) for group, items in blocks for item in items] == list(np.ndindex(groups, count))
    assert max(len(items) for _, items in blocks) <= max(most, 1)


def test_pair_sets_have_their_published_sizes():
    sizes = {name: (len(pairs), len(set(np.ravel(pairs)))) for name, pairs in FIXED_PAIRS.items()}
    assert list(sizes.values()) == [(36, 9), (45, 10), (25, 10), (50, 15), (3, 3), (3, 5), (5, 6)]
    assert len(choose_pairs("midline", ["CP3", "CP4", "P3", "P4", "C3", "C4", "Pz", "Cz"])) == 15
    assert len(choose_pairs("midline", [row + end for row in ("FC", "C", "CP") for end in "531z246"])) == 21
    assert choose_pairs("wang", ["C4", "Oz", "C3", "FCz"]).tolist() == [[3, 2], [3, 0], [2, 0]]
    with pytest.raises(InputError, match="needs FCz"):
        choose_pairs("wang", ["C3", "Cz", "C4"])
    with pytest.raises(InputError, match="two channels"):
        choose_pairs("all", ["C3"])
