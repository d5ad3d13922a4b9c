"""The one error that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits with status 2."""
