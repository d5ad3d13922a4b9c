"""Loading liblsl, and its clock."""

import contextlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from bci_stream.errors import InputError

LOOPBACK_CONFIG = Path(__file__).with_name("loopback.cfg")


@cache
def pylsl() -> Any:
    """The pylsl module, or an error that says how to get its library."""
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"The LSL library, liblsl, could not be loaded ({str(error).strip().splitlines()[0]}). "
            "Install it (`conda install -c conda-forge liblsl`, or from github.com/sccn/liblsl/releases) "
            "and set PYLSL_LIB to its file."
        ) from error
    return pylsl


def stay_on_loopback() -> None:
    """Keep discovery on this computer. Call it first: liblsl reads its settings once."""
    settings = LOOPBACK_CONFIG.read_text("ascii")  # fails if missing, where liblsl would broadcast
    os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)
    with contextlib.suppress(NotImplementedError):  # before liblsl 1.17.7, the variable alone does it
        pylsl().set_config_content(settings)


def now() -> float:
    """Seconds on this computer's LSL clock."""
    return pylsl().local_clock()
