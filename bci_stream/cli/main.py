"""The `bci-stream` command. Each command is the function `run` of the module with its name."""

import importlib
import os
import sys

import typer

from bci_stream.cli.groups import GroupedCommand, with_shared_flags
from bci_stream.cli.output import complain, show_logs
from bci_stream.errors import InputError

COMMANDS = (
    "demo",
    "calibrate",
    "predict",
    "evaluate",
    "serve",
    "replay",
    "record",
    "streams",
    "doctor",
    "inspect",
    "connectivity",
    "train-population",
)


def main() -> None:
    # Our matrices are small and our searches bring their own threads: BLAS's would only fight them.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace", line_buffering=True)
    app = typer.Typer(
        help="Motor-imagery decisions from live EEG: LSL in, WebSocket out. Try `bci-stream demo`.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        module = importlib.import_module(f"bci_stream.cli.{name.replace('-', '_')}")
        app.command(name, cls=GroupedCommand)(with_shared_flags(module.run))
    show_logs()
    try:
        app(prog_name="bci-stream")
    except InputError as error:
        complain(f"Error: {error}")
        sys.exit(2)
