import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

# Set before anything can load liblsl, and inherited by every subprocess.
os.environ["LSLAPICFG"] = str(Path(__file__).resolve().parents[1] / "bci_stream" / "lsl" / "loopback.cfg")
assert Path(os.environ["LSLAPICFG"]).is_file(), "without this file liblsl would broadcast"

# Our matrices are small, and the threads of several test processes would only fight each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts background jobs with Ctrl-C ignored, which the programs under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("BCI_STREAM_DATA"):
        pytest.skip("needs real recordings: set BCI_STREAM_DATA (see docs/development.md)")
    return Path(os.environ["BCI_STREAM_DATA"])


@pytest.fixture(scope="session")
def simulated_model():
    """The default recipe, calibrated on the simulated person."""
    from bci_stream.calibration.calibrate import calibrate
    from bci_stream.sources.simulation import simulate

    return calibrate(simulate(30), settings={"folds": 2})


@pytest.fixture(scope="session")
def simulated_model_file(simulated_model, tmp_path_factory):
    simulated_model.save(path := tmp_path_factory.mktemp("model") / "simulated.bci")
    return path


@pytest.fixture
def in_blocks(monkeypatch):
    """Call it with a size to have every file read as a long one is, in blocks of so many values or bytes."""

    def shrink(size):
        monkeypatch.setattr("bci_stream.sources.lazy.SHORT_VALUES", 0)
        for name in (
            "sources.lazy.BLOCK_VALUES",
            "recordings.spool.BYTES_IN_MEMORY",
            "recordings.text.BLOCK_BYTES",
            "recordings.lines.BLOCK_CHARACTERS",
        ):
            monkeypatch.setattr(f"bci_stream.{name}", size)

    return shrink
