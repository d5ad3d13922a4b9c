"""Serial ports. BrainFlow has one error for every port that fails, and shares a busy one without a word."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from bci_stream.errors import InputError

_CLOSE_IT = "Close the program that uses it, such as the OpenBCI GUI or another bci-stream."


def usb_ports() -> dict[str, str]:
    """A description of each USB serial port, by its name. No port is opened."""
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in sorted(comports()) if port.vid is not None}


def list_ports() -> str:
    """A sentence that helps to choose a port."""
    ports = ", ".join(f"{name} ({description})" for name, description in usb_ports().items())
    return f"This computer has {ports}." if ports else "This computer shows no USB serial port now."


@contextlib.contextmanager
def reserved(port: str) -> Iterator[None]:
    """Keep other programs off a port during the block, or say why it cannot be used."""
    import serial

    if user := _other_user(port):
        raise InputError(f"The serial port {port} is busy: {user} has it open. {_CLOSE_IT}")
    try:
        lock = serial.Serial(port, 115200, exclusive=True)
    except (OSError, ValueError) as error:
        raise InputError(_explain(port, error)) from error
    with lock:
        if sys.platform == "win32":  # which lets only one handle be open, and that must be BrainFlow's
            lock.close()
        yield


def _explain(port: str, error: Exception) -> str:
    number = getattr(error, "errno", None)  # on Windows, pyserial gives the cause only in words
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"The serial port {port} is busy. {_CLOSE_IT}"
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"There is no permission to use {port}. On Linux, run `sudo usermod -aG dialout $USER` "
            "(on Arch, the group is uucp), then log out and in again."
        )
    missing = number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error)
    cause = f"There is no serial port {port}" if missing else f"{port} does not work as a serial port"
    return f"{cause}. Plug the dongle in, or correct --serial-port. {list_ports()}"


def _other_user(port: str) -> str | None:
    """A process that has the port open, where the system tells (Linux). Most take no lock."""
    device = os.path.realpath(port)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it is another user's, or has ended
            files = _open_files(process)
            # The program behind a pseudo-terminal, such as a bridge to a remote port, holds both its ends.
            bridge = device.startswith("/dev/pts/") and any(file.endswith("/ptmx") for file in files)
            if device in files and not bridge and int(process.name) != os.getpid():
                return f"{(process / 'comm').read_text(errors='replace').strip()} (process {process.name})"
    return None


def _open_files(process: Path) -> set[str]:
    files = set()
    for descriptor in (process / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            files.add(os.readlink(descriptor))
    return files
