"""Refusing a job that would take more memory or time than the user allows."""

import os

from bci_stream.errors import InputError
from bci_stream.limits import MAX_JOB_GIGABYTES, MAX_JOB_HOURS

MEMORY_VARIABLE, TIME_VARIABLE = "BCI_STREAM_MAX_GB", "BCI_STREAM_MAX_HOURS"


def check_memory(size: float, job: str, remedy: str) -> None:
    """Refuse a job whose estimated `size`, in bytes, passes the limit. `remedy` names what to change."""
    if size / 1e9 > (limit := _limit(MEMORY_VARIABLE, MAX_JOB_GIGABYTES)):
        raise InputError(
            f"{job} would need about {_rounded(size / 1e9)} GB of memory, and the limit is {limit:g} GB. "
            f"{remedy} On a larger computer, set {MEMORY_VARIABLE} to raise the limit."
        )


def allowed_seconds() -> float:
    return 3600 * _limit(TIME_VARIABLE, MAX_JOB_HOURS)


def check_time(seconds: float, job: str, remedy: str) -> None:
    """Refuse a job whose estimated time passes the limit."""
    if seconds > (limit := allowed_seconds()):
        raise InputError(
            f"{job} would take about {_rounded(seconds / 3600)} hours on this computer, and the limit is "
            f"{limit / 3600:g}. {remedy} To wait longer, set {TIME_VARIABLE}."
        )


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def _limit(variable: str, default: float) -> float:
    text = os.environ.get(variable) or default
    try:
        if (limit := float(text)) > 0:
            return limit
    except ValueError:
        pass
    raise InputError(f"{variable} must be a number above 0, not {text!r}.")
