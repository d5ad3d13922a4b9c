"""The `bci-stream` command. Each command is the function `run` of the module with its name."""

import gc
import importlib
import os
import sys
from typing import Annotated

import typer

from bci_stream.cli.groups import GroupedCommand, with_shared_flags
from bci_stream.cli.output import complain, say, show_logs
from bci_stream.errors import InputError

COMMANDS = (
    "demo",
    "calibrate",
    "predict",
    "evaluate",
    "serve",
    "keys",
    "replay",
    "record",
    "streams",
    "doctor",
    "inspect",
    "connectivity",
    "train-population",
)


def _say_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"bci-stream {version('bci-stream')}")
        raise typer.Exit


def _own_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_say_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Declares the flags that come before any command."""


def main() -> None:
    # Our matrices are small and our searches bring their own threads: BLAS's would only fight them.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # We use none of MNE's compiled code, which stops MNE from loading where no folder is writable.
    os.environ.setdefault("MNE_USE_NUMBA", "false")
    gc.set_threshold(10_000)  # by default, collecting takes a tenth of the time to import and compile
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace", line_buffering=True)
    app = typer.Typer(
        help="Motor-imagery decisions from live EEG: LSL in, WebSocket out. Try `bci-stream demo`.",
        callback=_own_flags,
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
    except MemoryError:
        complain("Error: This computer ran out of memory. Use fewer channels or recordings.")
        sys.exit(2)
