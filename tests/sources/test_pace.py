import numpy as np
import pytest

from bci_stream.sources.pace import PaceMeter, measure_pace


def stamps(rate, seconds=24, lost=0.0, packet=1, seed=0):
    """True times of samples, of which whole packets are lost, and the exact share of those."""
    count = int(rate * seconds) // packet
    kept = np.random.default_rng(seed).random(count) >= lost
    kept[[0, -1]] = True
    return np.flatnonzero(kept.repeat(packet)) / rate, 1 - kept.mean()


def by_arrival(times, declared, burst=0.1):
    """As drivers stamp: a burst's last sample when it is sent, and the others counted back from it."""
    bursts = (times // burst).astype(int)
    last = np.searchsorted(bursts, bursts, "right") - 1
    delays = np.random.default_rng(1).uniform(0, 0.03, bursts[-1] + 1)
    return times[last] + delays[bursts] - (last - np.arange(len(times))) / declared


@pytest.mark.parametrize("rate", [125, 250, 256, 500])
@pytest.mark.parametrize(("lost", "packet"), [(0, 1), (0.005, 1), (0.08, 1), (0.08, 12), (0.4, 1)])
@pytest.mark.parametrize("digits", [3, 9])
def test_gaps_in_true_stamps_are_counted_and_do_not_lower_the_rate(rate, lost, packet, digits):
    times, share = stamps(rate, lost=lost, packet=packet)
    pace = measure_pace(times.round(digits))
    assert pace.rate == rate and pace.lost == pytest.approx(share, abs=0.003)
    assert (pace.warning(rate) is None) == (lost < 0.02)


@pytest.mark.parametrize("rate", [300, 600, 800, 1200, 2000])
def test_rounding_is_no_loss(rate):
    pace = measure_pace(stamps(rate)[0].round(3))
    assert pace.rate == pytest.approx(rate, rel=1e-3) and pace.lost < 0.002


@pytest.mark.parametrize("lost", [0, 0.08, 0.3])
def test_loss_behind_jittering_stamps_is_inferred_from_the_declared_rate(lost):
    times, share = stamps(250, lost=lost, packet=5)
    pace = measure_pace(by_arrival(times, 250), 250)
    assert pace.rate == 250 and pace.lost == pytest.approx(share, abs=0.015)


@pytest.mark.parametrize(("rate", "declared"), [(160, 204.8), (200, 256), (125, 250), (250, 125)])
@pytest.mark.parametrize("jitter", [False, True])
def test_a_wrong_rate_is_measured_and_named(rate, declared, jitter):
    times = stamps(rate)[0]
    pace = measure_pace(by_arrival(times, declared) if jitter else times, declared)
    assert pace[:2] == (rate, 0)
    assert f"{declared:g} Hz: its stamps show {rate} Hz" in pace.warning(declared)


def test_a_pause_is_no_loss():
    times = stamps(250)[0]
    assert measure_pace(times + 60 * (times > 10))[:2] == (250, 0)


def metered(declared, times):
    meter, warnings = PaceMeter(declared), []
    for chunk in np.array_split(times, len(times) // 25):
        meter.write(chunk)
        meter.update()
        warnings.append(meter.warning)
    return meter, list(dict.fromkeys(filter(None, warnings)))


@pytest.mark.parametrize("jitter", [False, True])
def test_a_live_stream_with_no_rate_gets_the_measured_one_within_seconds(jitter):
    times = stamps(160, seconds=2.5)[0]
    meter, (warning,) = metered(0, by_arrival(times, 1e6) if jitter else times)
    assert meter.rate == 160 and "declares no rate" in warning


def test_a_live_loss_is_said_once_and_forgotten_when_it_ends():
    lossy = stamps(250, seconds=40, lost=0.08)[0]
    meter, (warning,) = metered(250, lossy)
    assert meter.pace.lost == pytest.approx(0.08, abs=0.01) and "has lost" in warning
    meter, _ = metered(250, np.concatenate([lossy, 40 + stamps(250, seconds=35)[0]]))
    assert (meter.pace.lost, meter.warning) == (0, None)


def test_one_hiccup_of_jittering_stamps_is_no_warning_but_a_lasting_loss_is():
    times = stamps(125)[0]
    assert not metered(125, by_arrival(times + 0.5 * (times > 3), 125))[1]
    assert "has lost" in metered(125, by_arrival(stamps(125, lost=0.1)[0], 125))[1][0]
