"""What must hold of any install, with the oldest dependencies too."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from live import Amplifier, run, serving, unique

import bci_stream
from bci_stream.analysis.evaluation import parallel
from bci_stream.cli.main import COMMANDS
from bci_stream.errors import InputError
from bci_stream.keys import keyboard
from bci_stream.lsl.boards import catalogue
from bci_stream.recordings.recorder import Recorder
from bci_stream.sources.simulation import simulate

PROJECT = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
SEVERAL_COMMANDS = """
import sys
from bci_stream.cli.main import main

for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    try:
        main()
    except SystemExit as exit:
        assert not exit.code, command
"""


def run_all(*commands, **options):
    """Commands that must succeed, in one process, so that nothing is imported or compiled twice."""
    done = subprocess.run(
        [sys.executable, "-c", SEVERAL_COMMANDS, *commands], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_version_is_the_project_s():
    assert run("--version").stdout == f"bci-stream {PROJECT['version']}\n"


def test_every_command_has_help():
    printed = run_all(*(f"{command} --help" for command in COMMANDS)).stdout
    assert [command for command in COMMANDS if f"Usage: bci-stream {command} " not in printed] == []


def test_a_first_start_serves_the_page_before_it_compiles_and_opens_the_stream_after(tmp_path):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": tmp_path}
    with (
        Amplifier(name := unique(), ("C3", "Cz", "C4"), 160) as amplifier,
        serving("serve", "--eeg", name, **options) as served,
    ):
        served.process.expect("Compiling")
        amplifier.wait_for(served)
        assert list(tmp_path.rglob("tangent._decompose*.nbc"))  # among the last that a trial needs
        said = "".join(served.process.err)
    assert said.index("Serving the page") < said.index("Compiling")


def test_whatever_a_user_installs_has_a_lower_bound():
    extras = PROJECT["optional-dependencies"]
    optional = [each for name in extras.keys() - {"test", "dev", "bench"} for each in extras[name]]
    assert [each for each in PROJECT["dependencies"] + optional if ">=" not in each] == []


@pytest.fixture
def read_only(tmp_path):
    """Options to run a copy of the package with files in place of its cache folders, which stops root too."""
    package = tmp_path / "bci_stream"
    shutil.copytree(Path(bci_stream.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    folders = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in folders}
    return {"cwd": tmp_path, "env": environment | {"HOME": str(tmp_path / "home")}}


def test_a_read_only_install_runs_and_says_how_to_start_faster(read_only, tmp_path):
    recording = simulate(10)
    with Recorder(tmp_path / "me.xdf") as recorder:
        recorder.begin_eeg("me", recording.rate, recording.channels)
        recorder.eeg(recording.samples, recording.stamps)
        for marker in recording.markers:
            recorder.marker(*marker)
    done = run_all(
        "calibrate me.xdf -o me.bci --set folds=2 --report me.html",
        "connectivity me.xdf -o me.csv --surrogates 0",
        **read_only,
    )
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1 and "MPLCONFIGDIR" in done.stderr
    assert {".bci", ".html", ".csv", ".png"} <= {file.suffix for file in tmp_path.glob("me.*")}


@pytest.mark.parametrize(
    ("extra", "module", "use"),
    [
        ("boards", "brainflow", catalogue.brainflow.__wrapped__),
        ("keys", "pynput", keyboard._pynput),
        ("dask", "distributed", lambda: next(parallel._on_cluster([], ""))),
    ],
)
def test_a_missing_extra_can_be_installed_with_or_without_the_source(extra, module, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]".*pip install {module}'):
        use()
