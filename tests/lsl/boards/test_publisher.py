"""BrainFlow's real drivers, against a simulated Cyton on a pseudo-terminal."""

import errno
import subprocess
import sys

import numpy as np
import pylsl
import pytest
import serial
from cyton import MICROVOLTS, Cyton
from live import PATIENCE, wait_until

from bci_stream.errors import InputError
from bci_stream.lsl.boards import catalogue, publisher
from bci_stream.lsl.boards.publisher import BoardPublisher
from bci_stream.options import Board


@pytest.fixture
def cyton(tmp_path):
    with Cyton(tmp_path / "port", lose=lambda number: number % 100 in (40, 41, 42, 43)) as cyton:
        yield cyton


def failure(port):
    with BoardPublisher(Board("cyton", str(port))) as board, pytest.raises(InputError) as error:
        board.wait_until_open()
    return str(error.value)


@pytest.mark.parametrize(("name", "step"), [("cyton", 1), ("daisy", 2)])
def test_a_board_is_an_ordinary_stream_with_gaps_where_packets_were_lost(cyton, name, step):
    with BoardPublisher(Board(name, str(cyton.port)), names=["C3", "", "C4"]) as board:
        (stream,) = pylsl.resolve_byprop("name", board.stream, timeout=PATIENCE)
        inlet = pylsl.StreamInlet(stream, recover=False)
        samples, stamps = zip(*(inlet.pull_sample(PATIENCE) for _ in range(200)), strict=True)
        assert (stream.type(), stream.nominal_srate()) == ("EEG", 250 / step)
        assert inlet.info().get_channel_labels() == ["C3", "C4"]
        assert "lost samples" in board.warnings[0]
    steps = np.diff(np.array(samples)[:, 0] / MICROVOLTS).round()
    assert set(steps) == {step, step + 4}
    assert np.median(np.diff(stamps)[steps > step]) == pytest.approx((step + 4) / 250, abs=0.002)
    lost, sent = board.lost
    assert lost / sent == pytest.approx(0.04, abs=0.015)
    wait_until(lambda: not cyton.streaming)
    serial.Serial(str(cyton.port), exclusive=True).close()


def test_a_board_that_is_off_or_unplugged_is_named_and_picked_up_again(cyton, monkeypatch):
    monkeypatch.setattr(publisher, "SILENCE_SECONDS", 1.0)
    monkeypatch.setattr(publisher, "RETRY_SECONDS", 0.1)
    cyton.on = False
    with BoardPublisher(Board("cyton", str(cyton.port))) as board:
        wait_until(lambda: "does not answer. Switch it on" in board.problem)
        cyton.on = True
        wait_until(lambda: board.problem is None)
        cyton.unplug()
        wait_until(lambda: "There is no serial port" in (board.problem or ""))
        cyton.plug_in()
        wait_until(lambda: board.problem is None)
        cyton.on = False
        wait_until(lambda: "sends no samples. Switch it on" in (board.problem or ""))


def test_a_wrong_port_is_named_and_a_file_is_not_written_to(tmp_path):
    assert "There is no serial port" in failure(tmp_path / "absent")
    (file := tmp_path / "notes.txt").write_text("mine")
    assert "does not work as a serial port" in failure(file) and file.read_text() == "mine"


def test_a_busy_port_is_left_alone(cyton):
    with serial.Serial(str(cyton.port), exclusive=True):
        assert "is busy. Close the program" in failure(cyton.port)
    with (
        open(cyton.port, "rb") as port,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=[port.fileno()]) as other,
    ):
        assert f"is busy: cat (process {other.pid})" in failure(cyton.port)


def test_a_port_without_permission_names_the_group(cyton, monkeypatch):
    def refuse(port, *arguments, **options):  # root may open anything, so the system's answer is imitated
        raise serial.SerialException(errno.EACCES, f"could not open port {port}")

    monkeypatch.setattr(serial, "Serial", refuse)
    assert "usermod -aG dialout" in failure(cyton.port)


def test_a_missing_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(InputError, match=r'pip install "\.\[boards\]"'):
        catalogue.brainflow.__wrapped__()


@pytest.mark.parametrize("given", ["daisy", "cyton-daisy", "CYTON_DAISY_BOARD", "Cyton Daisy", "2"])
def test_a_board_s_name_may_be_spelt_as_brainflow_does(given):
    assert catalogue.board_name(given) == "cyton-daisy"


def test_only_built_in_electrodes_are_labelled_unasked():
    assert catalogue.layout_of("cyton").labels == ("",) * 8
    assert catalogue.layout_of("unicorn").labels[:4] == ("Fz", "C3", "Cz", "C4")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"board": "cython"}, "Did you mean cyton"),
        ({"board": "cyton"}, "needs --serial-port"),
        ({"serial_port": "COM3"}, "--serial-port needs a board's name"),
        ({"board": "emotibit"}, "no EEG channels"),
        ({"board": "playback", "master_board": "cyton"}, "needs --board-file"),
        ({"board": "playback", "board_file": "a.csv"}, "need --master-board"),
        ({"board": "playback", "board_file": "a.csv", "master_board": "cyton"}, "not the 24 columns"),
        ({"board": "playback", "board_file": "b.csv", "master_board": "cyton"}, "b.csv"),
    ],
)
def test_options_that_could_never_work_are_refused_at_once(options, words, tmp_path):
    (tmp_path / "a.csv").write_text("0\t1\t2\n")
    file = {"board_file": tmp_path / options["board_file"]} if "board_file" in options else {}
    with pytest.raises(InputError, match=words):
        BoardPublisher(Board(**options | file))
