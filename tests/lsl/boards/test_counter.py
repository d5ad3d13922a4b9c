import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.lsl.boards.catalogue import layout_of
from bci_stream.lsl.boards.counter import CounterClock

# One turn of each counter, sample by sample.
TURNS = [
    ("cyton", np.arange(256)),
    ("cyton-daisy", np.arange(0, 256, 2)),
    ("ganglion", np.arange(100).repeat(2)),
    ("ganglion", np.arange(100, 200).repeat(2)),
    ("unicorn", np.arange(1, 10_000)),
]
FIRMWARE_2 = [("ganglion", np.r_[0, np.arange(first, first + 100).repeat(2)]) for first in (1, 101)]


def stamped(name, counts, arrivals, chunk=7):
    layout = layout_of(name)
    clock = CounterClock(layout.counter, layout.rate)
    edges = range(0, len(counts), chunk)
    return clock, np.concatenate([clock(counts[i : i + chunk], arrivals[i : i + chunk]) for i in edges])


@given(
    st.sampled_from(TURNS),
    st.lists(st.tuples(st.integers(200, 1000), st.integers(1, 90)), max_size=3),
    st.sampled_from([2, 10, 62]),
    st.integers(1, 80),
)
def test_losses_are_counted_and_stamps_are_true_whatever_the_bursts(board, losses, burst, chunk):
    (name, turn), kept = board, np.ones(1300, bool)
    for start, length in losses:
        kept[start : start + length] = False
    numbers, rate = np.flatnonzero(kept.repeat(2)), layout_of(name).rate
    counts = turn[numbers % len(turn)]
    if ((np.diff(numbers) > 1) & (np.diff(numbers) % len(turn) <= 2)).any():
        return  # a loss of whole turns leaves no mark on the counter
    clock, stamps = stamped(name, counts, 50 + (numbers // burst * burst + burst - 1) / rate, chunk)
    assert (clock.lost, clock.received) == (2600 - len(numbers), len(numbers))
    np.testing.assert_allclose(stamps[200:], 50 + numbers[200:] / rate, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("name", "turn"), TURNS + FIRMWARE_2)
def test_a_counter_s_turns_are_no_loss_even_after_a_delay(name, turn):
    arrivals = np.arange(2000) / layout_of(name).rate
    arrivals[300:1000] = arrivals[1000]
    assert stamped(name, np.resize(turn, 2000), arrivals)[0].lost == 0


def test_a_loss_longer_than_a_turn_is_measured_by_time():
    numbers = np.r_[:1000, 1600:2000]
    clock, stamps = stamped("cyton", numbers % 256, numbers / 250)
    assert clock.lost == 600 and stamps == pytest.approx(numbers / 250)


@pytest.mark.parametrize("counts", [np.zeros(999), np.r_[:500, 90, 501:999] % 256, np.full(999, np.nan)])
def test_a_stuck_or_damaged_counter_invents_no_loss(counts):
    clock, stamps = stamped("cyton", counts, np.arange(999) / 250)
    assert clock.lost == 0 and stamps == pytest.approx(np.arange(999) / 250)


@pytest.mark.parametrize("true_rate", [248, 252])
def test_stamps_follow_a_board_whose_rate_is_off(true_rate):
    numbers = np.arange(30_000)
    _, stamps = stamped("cyton", numbers % 256, numbers / true_rate, 25)
    assert np.abs(stamps - numbers / true_rate).max() < 0.03 and (np.diff(stamps) >= 0).all()
