"""Reading a recipe from its name or its TOML file."""

import os
import pkgutil
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.registry import METHODS
from bci_stream.errors import InputError
from bci_stream.recordings.text import read_text

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u2212", '"""\'\' -')  # what word processors put in
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_NUMBERS = re.compile(r"[\d. ]+,[\d., ]+")


def load_recipe(recipe: str | Path = "default", settings: Mapping[str, Any] | None = None) -> Recipe:
    """A shipped recipe or a user's file. A file's keys replace its method's, and `settings` replace both."""
    own = {"method": recipe} if recipe in METHODS else _read(recipe)
    keys = {
        _keyword(key).replace("-", "_"): value for key, value in (*own.items(), *(settings or {}).items())
    }
    method = keys["method"] = _method(recipe, keys.get("method"))
    file = resources.files("bci_stream.recipes") / f"{method}.toml"
    shipped = tomllib.loads(file.read_text("utf-8")) if file.is_file() else {}
    return build_recipe(pkgutil.resolve_name(METHODS[method]), recipe, shipped | keys)


def build_recipe(kind: type[Recipe], recipe: str | Path, keys: dict[str, Any]) -> Recipe:
    """A method's recipe from all its keys. An error names the `recipe` and the key that is wrong."""
    try:
        return _validate(kind, keys)
    except ValidationError as error:
        problem = error.errors()[0]
        if not problem["loc"]:
            raise InputError(f"The settings of the recipe {recipe} do not fit: {cause_of(error)}") from None
        key = str(problem["loc"][0])
        if key not in kind.model_fields:
            raise InputError(
                f"The method {keys['method']} has no setting {key!r}. It has: {', '.join(kind.model_fields)}."
            ) from None
        value = repr(keys.get(key, problem["input"]))[:200]
        raise InputError(f"In the recipe {recipe}, {key} = {value} is wrong: {cause_of(error)}") from None


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts. A value is TOML, numbers with commas between them, or else plain text."""
    settings = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}.")
        try:
            settings[key] = _parse(f"v = [{text}]" if _NUMBERS.fullmatch(text) else f"v = {text}")["v"]
        except ValueError:
            settings[key] = text
    return settings


def with_channels(settings: Mapping[str, Any] | None, channels: Sequence[str] | None) -> dict[str, Any]:
    """The settings, with the key `channels` set if any channels are given."""
    return {**(settings or {}), **({"channels": channels} if channels else {})}


def cause_of(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".") + "."


def _keyword(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower()


def _method(recipe: str | Path, named: object) -> str:
    if (method := _keyword(str(named)).replace("_", "-")) not in METHODS:
        problem = "names no method" if named is None else f"names an unknown method, {named!r}"
        raise InputError(f"{recipe} {problem}. Set method to one of: {', '.join(METHODS)}.")
    return method


def _validate(kind: type[Recipe], keys: dict[str, Any]) -> Recipe:
    """A word that is refused is tried again in lower case. Channel names and paths keep their case."""
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        refused = {problem["loc"][0] for problem in error.errors() if problem["loc"]}
    return kind.model_validate(
        {key: _lowered(value) if key in refused else value for key, value in keys.items()}
    )


def _lowered(value: Any) -> Any:
    if isinstance(value, list):
        return [_keyword(item) if isinstance(item, str) else item for item in value]
    return _keyword(value) if isinstance(value, str) else value


def _read(recipe: str | Path) -> dict[str, Any]:
    if not os.path.exists(recipe):
        if (name := _keyword(str(recipe)).replace("_", "-")) in METHODS:
            return {"method": name}
        raise InputError(
            f"There is no recipe or file {str(recipe)!r}. The recipes are: {', '.join(METHODS)}."
        )
    text = _CODE_FENCE.sub("", read_text(recipe))
    try:
        return _parse(text)
    except ValueError as error:
        raise InputError(f"{recipe} is not valid TOML: {error}. Compare it with a shipped recipe.") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise ValueError("its brackets nest too deeply") from None
