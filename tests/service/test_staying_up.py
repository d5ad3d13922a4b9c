"""What happens around a running service: outputs close, scripts exit, amplifiers change, decoding dies."""

import os
import re
import signal
import subprocess
import sys

import numpy as np
import pylsl
import pytest
from live import COMMAND, PATIENCE, Amplifier, Served, running, unique, wait_until

from bci_stream.cli.unattended import unattended
from bci_stream.options import Decoding, Reading, Serving
from bci_stream.service.server import Door, Server
from bci_stream.service.service import Service
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

RECORDING = simulate(2, seed=5)
SIDES = [marker.value for marker in RECORDING.markers]


def test_a_closed_pipe_and_a_hang_up_do_not_stop_decoding(simulated_model_file):
    name = unique()
    arguments = "serve", str(simulated_model_file), "--eeg", name, "--port", "0", "--no-browser"
    with subprocess.Popen(
        [*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            url = next(found[1] for line in process.stdout if (found := re.search(rb"page at (\S+) ", line)))
            process.stdout.close()
            process.send_signal(signal.SIGHUP)
            served = Served(url.decode())
            with Amplifier(name, CHANNELS, RATE) as amplifier, served.subscribe() as events:
                amplifier.wait_for(served)
                amplifier.play_recording(RECORDING)
                assert [decision["label"] for decision in events.decisions(2)] == SIDES
            process.terminate()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


def test_a_pipe_that_nobody_reads_holds_up_no_write(monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as reader, open(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stderr", pipe)
        with unattended():
            for _ in range(1000):  # far more than a pipe holds
                print("x" * 999, file=sys.stderr)
            assert reader.read(10**6) == ("x" * 999 + "\n") * 1000


@pytest.mark.parametrize("error", [MemoryError("no room"), SystemExit("no room")])
def test_the_service_exits_with_an_error_if_decoding_dies(simulated_model, monkeypatch, error):
    def fail(link):
        raise error

    service = Service(simulated_model, Reading(eeg=unique()), Decoding())
    monkeypatch.setattr(service.pipeline, "tick", fail)
    with pytest.raises(SystemExit, match=r"Decoding has stopped for good.*no room"):
        Server(service, Door(Serving(port=0))).serve_forever()


def test_a_last_cue_is_heard_and_another_amplifier_is_named(simulated_model):
    name = unique()
    with running(simulated_model, eeg=name, max_age=60) as served, served.subscribe() as events:
        with Amplifier(name, CHANNELS, RATE, source_id="serial-1") as amplifier:
            amplifier.wait_for(served)
            # The reader is kept busy until the outlet has gone, as when a script exits at once.
            gone = served.service.acquisition.call(lambda: send_and_close(amplifier, served))
            gone.result(PATIENCE)
            assert events.next("cue")["target"] == "left"
        with Amplifier(name, CHANNELS, RATE, marker_kind=None, source_id="serial-2"):
            events.next("status", warnings=lambda texts: any("serial-2" in text for text in texts))


def send_and_close(amplifier, served):
    inlet = served.service.acquisition.finder.found.markers
    amplifier.markers.push_sample(["left"])
    wait_until(lambda: inlet._inlet.samples_available() or inlet._arrivals.qsize() == 1)
    amplifier.markers = None
    wait_until(lambda: inlet._arrivals.qsize() == 2)


def test_a_stream_with_no_rate_is_measured_and_its_loss_is_in_the_status(simulated_model):
    name, kept = unique(), np.arange(len(RECORDING.stamps)) % 50 != 49
    with (
        Amplifier(name, CHANNELS, 0) as amplifier,
        running(simulated_model, eeg=name, max_age=60) as served,
        served.subscribe() as events,
    ):
        wait_until(lambda: served.health()["markers"] and amplifier.eeg.have_consumers())
        began = pylsl.local_clock()
        amplifier.play(RECORDING.samples[kept], began + RECORDING.stamps[kept])
        status = events.next("status", eeg=bool, lost_share=bool)
        assert status["eeg"]["rate"] == RATE and status["lost_share"] == pytest.approx(0.02, abs=0.004)
        events.send(type="cue", time=began + RECORDING.markers[1].time)
        assert events.next("decision")["label"] == SIDES[1]
