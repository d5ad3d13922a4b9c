"""The one error that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits with status 2."""


@contextmanager
def about(name: object) -> Iterator[None]:
    """Say which file or stream any `InputError` inside concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
