"""The one error that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits with status 2."""


def missing_extra(what: str, extra: str, packages: str) -> InputError:
    """The error for a missing optional dependency. Its second remedy suits an install from a wheel or URL."""
    return InputError(
        f'{what} needs the extra `{extra}`. Run `pip install ".[{extra}]"` in the folder of bci-stream, '
        f"or `pip install {packages}` anywhere."
    )


@contextmanager
def about(name: object) -> Iterator[None]:
    """Say which file or stream any `InputError` inside concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
