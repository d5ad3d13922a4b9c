"""Writing a file whole or not at all, and never over another unasked."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from bci_stream.errors import InputError


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse now, before any long work, a path that could not be saved to."""
    if os.path.isdir(path):  # unlike Path.is_dir, this takes a name that is too long
        raise InputError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")
    if not os.path.isdir(path.parent):
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write to {path.parent}. Choose a folder you can write to.")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path], overwrite: bool) -> None:
    """Each output must be writable, and neither an input nor another output."""
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(
                f"{path} is named twice, so it would be lost. Choose another name for the output."
            )
        check_writable(path, overwrite)
        taken.add(path.resolve())


def save_bytes(path: Path, content: bytes, overwrite: bool) -> None:
    check_writable(path, overwrite)
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        check_writable(path, overwrite)  # writing takes time
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder or disk.") from error
    finally:
        draft.unlink(missing_ok=True)
