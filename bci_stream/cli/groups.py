"""Turning the groups of `flags.py` into Typer's parameters, and those back into typed values."""

import dataclasses
import functools
from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

from typer.core import TyperCommand

from bci_stream.cli import flags
from bci_stream.errors import InputError
from bci_stream.options import Tuning


class GroupedCommand(TyperCommand):
    """A command whose plain-text help lists its flags under their groups' titles."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            title = getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name.title()}s"
            sections.setdefault(title, []).extend(filter(None, [parameter.get_help_record(ctx)]))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def with_shared_flags(run: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter like `Annotated[Reading, flags.FILE]` by its flags, and build it from them."""
    declared, groups, own, shared = signature(run), {}, [], []
    for name, parameter in declared.parameters.items():
        taken = getattr(parameter.annotation, "__metadata__", [None])[0]
        if not isinstance(taken, frozenset | set):
            own.append(parameter.replace(kind=Parameter.KEYWORD_ONLY))
            continue
        groups[name] = kind, _ = parameter.annotation.__origin__, taken
        for flag in filter(taken.__contains__, flags.SHARED):
            default = False if flag == "self_paced" else getattr(kind, flag, None)
            default = None if default == () else default
            shared.append(
                Parameter(flag, Parameter.KEYWORD_ONLY, default=default, annotation=flags.SHARED[flag])
            )

    @functools.wraps(run, assigned=("__name__", "__doc__"))
    def command(**given: Any) -> None:
        values = {
            name: _build(kind, {flag: given.pop(flag) for flag in taken})
            for name, (kind, taken) in groups.items()
        }
        run(**given, **values)

    command.__signature__ = declared.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
    return command


def _field(name: str, value: Any) -> Any:
    if name == "channel_names":  # a blank skips a channel, so that the names after it keep their places
        return tuple(item.strip() for item in value.rstrip(", ").split(",")) if value.strip(", ") else ()
    if name in flags.COMMA_LISTS:
        return flags.names(value)
    return tuple(value) if isinstance(value, list) else value


def _build(kind: type, given: dict[str, Any]) -> Any:
    fields: dict[str, Any] = {
        name: _field(name, value)
        for name, value in given.items()
        if value is not None and (name, value) != ("token", "")
    }
    tuning = {
        field.name: fields.pop(field.name) for field in dataclasses.fields(Tuning) if field.name in fields
    }
    if fields.pop("self_paced", False):
        fields["self_paced"] = Tuning(**tuning)
    elif tuning:
        raise InputError(f"--{next(iter(tuning))} tunes self-paced mode. Add --self-paced, or leave it out.")
    return kind(**fields)
