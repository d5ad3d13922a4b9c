"""The recipes to score, by the names that their results will bear."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bci_stream.calibration.methods.own_pipeline import Estimator, OwnPipeline, keys_for, name_of
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.recipe_file import build_recipe, load_recipe
from bci_stream.errors import InputError

log = logging.getLogger(__name__)

Method = str | Path | Estimator  # a recipe's name or file, or a user's own classifier
Methods = Method | Iterable[Method] | Mapping[str, Method]


def load_plans(methods: Methods, settings: Mapping[str, Any]) -> dict[str, Recipe]:
    """Load each method with those of the settings that it has, so that a worker needs no recipe file."""
    named = _by_name(methods)
    if not named:
        raise InputError("Give at least one recipe.")
    settings = {key.lower().replace("-", "_"): value for key, value in settings.items()}
    known = {name: type(_load(name, method, {})).model_fields for name, method in named.items()}
    plans = {}
    for name, keys in known.items():
        foreign = {key for other in known.values() for key in settings if key in other and key not in keys}
        own = {key: value for key, value in settings.items() if key not in foreign}
        plans[name] = _load(name, named[name], own)
        if foreign:
            log.warning("%s runs without %s, which it does not have.", name, ", ".join(sorted(foreign)))
    return plans


def _by_name(methods: Methods) -> Mapping[str, Method]:
    """A recipe given twice counts once. Pipelines of the same steps may differ, so they are numbered."""
    if isinstance(methods, Mapping):
        return methods
    named: dict[str, Method] = {}
    for method in [methods] if isinstance(methods, Method) else methods:
        name = name_of(method) if isinstance(method, Estimator) else str(method)
        if isinstance(method, Estimator) and name in named:
            name = f"{name} {len(named) + 1}"
        named[name] = method
    return named


def _load(name: str, method: Method, settings: Mapping[str, Any]) -> Recipe:
    if isinstance(method, Estimator):
        return build_recipe(OwnPipeline, name, {**keys_for(method), **settings})
    if not isinstance(method, str | Path):
        raise InputError(f"{name} is no recipe's name or file, nor a scikit-learn classifier.")
    return load_recipe(method, settings)
