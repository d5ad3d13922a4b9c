"""Reading a recipe from its name or its TOML file."""

import pkgutil
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.registry import METHODS
from bci_stream.errors import InputError
from bci_stream.recordings.text import read_text

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u2212", "\"\"\"'' -")  # what word processors put in


def load_recipe(recipe: str | Path = "default", settings: Mapping[str, Any] | None = None) -> Recipe:
    """A shipped recipe or a user's file. The file's keys replace its method's, and `settings` replace both."""
    own = {"method": recipe} if recipe in METHODS else _read(recipe)
    keys = {key.lower().replace("-", "_"): value for key, value in (*own.items(), *(settings or {}).items())}
    method = keys.get("method")
    if not isinstance(method, str) or method not in METHODS:
        problem = "names no method" if method is None else f"names an unknown method, {method!r}"
        raise InputError(f"{recipe} {problem}. Set method to one of: {', '.join(METHODS)}.")
    shipped = tomllib.loads(resources.files("bci_stream.recipes").joinpath(f"{method}.toml").read_text("utf-8"))
    kind: type[Recipe] = pkgutil.resolve_name(METHODS[method])
    try:
        return kind.model_validate(shipped | keys)
    except ValidationError as error:
        problem = error.errors()[0]
        key = problem["loc"][0] if problem["loc"] else "a setting"
        if problem["type"] == "extra_forbidden":
            raise InputError(
                f"The method {method} has no setting {key!r}. It has: {', '.join(kind.model_fields)}."
            ) from None
        value = keys.get(str(key), problem["input"])
        raise InputError(f"In the recipe {recipe}, {key} = {value!r} is wrong: {cause_of(error)}") from None


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts. A value is TOML, numbers with commas between them, or else plain text."""
    settings = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}.")
        try:
            settings[key] = tomllib.loads(f"v = [{text}]" if re.fullmatch(r"[\d. ]+,[\d., ]+", text) else f"v = {text}")["v"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def cause_of(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".") + "."


def _read(recipe: str | Path) -> dict[str, Any]:
    if not Path(recipe).exists():
        raise InputError(f"There is no recipe or file {str(recipe)!r}. The recipes are: {', '.join(METHODS)}.")
    try:
        return tomllib.loads(read_text(recipe).translate(_TYPOGRAPHY))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{recipe} is not valid TOML: {error}. Compare it with a shipped recipe.") from None
