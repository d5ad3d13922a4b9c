import shutil
import socket
import subprocess
from importlib import resources

import pytest
from games import Desktop
from live import running, unique

from bci_stream.cli.running import playing
from bci_stream.decoding.default.population import population_model
from bci_stream.lsl.amplifier import SimulatedAmplifier
from bci_stream.options import Tuning
from bci_stream.service.uncued import SelfPacedListener, SteeringListener


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("BCI_STREAM_TOKEN", raising=False)


@pytest.fixture(scope="session")
def model():
    return population_model(("C3", "Cz", "C4"))


@pytest.fixture
def eeg():
    """A simulated amplifier, at eight times life, that gives no cues of its own."""
    with playing(simulated := SimulatedAmplifier(unique(), speed=8, cues=False)):
        yield simulated


@pytest.fixture
def streaming(model, eeg):
    with running(model, eeg=eeg.name) as served:
        served.wait_for("streaming")
        yield served


@pytest.fixture
def self_paced(simulated_model, eeg):
    with running(simulated_model, eeg=eeg.name) as served:
        pipeline = served.service.pipeline
        served.service.listen(SelfPacedListener(pipeline, Tuning()), SteeringListener(pipeline))
        served.service.acquisition.call(lambda: pipeline.use_model(simulated_model)).result()
        served.wait_for("streaming")
        yield served


@pytest.fixture(scope="session")
def compile_csharp(tmp_path_factory):
    """A function from a program's source to the command that runs it with the client. None without Mono."""

    def compiled(source):
        (file := tmp_path_factory.mktemp("csharp") / "Game.cs").write_text(source)
        client = resources.files("bci_stream.service") / "web" / "BciStream.cs"
        subprocess.run(["mcs", "-warnaserror", file, client], check=True)
        return "mono", file.with_suffix(".exe")

    return compiled if shutil.which("mcs") else None


@pytest.fixture
def desktop():
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    with Desktop() as desktop:
        yield desktop


@pytest.fixture
def reserved():
    """A socket that holds a port on which nothing listens. Close it to free the port."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held
