"""Motor-imagery decisions from live EEG.

The names in `__all__` are the Python API; docs/api.md describes them. Each is imported when first used.
"""

import importlib
from typing import Any

_MODULES = {
    "AsyncClient": "client",
    "calibrate": "calibration.calibrate",
    "Client": "client",
    "connectivity": "analysis.connectivity.matrix",
    "Decision": "engine.events",
    "Engine": "engine.engine",
    "evaluate": "analysis.evaluation.evaluate",
    "get_measure": "measures.registry",
    "InputError": "errors",
    "load_model": "decoding.model",
    "Marker": "sources.recording",
    "Model": "decoding.model",
    "population_model": "decoding.default.population",
    "predict": "engine.predict",
    "read_recording": "recordings.read",
    "Recording": "sources.recording",
    "subscribe": "client",
    "subscribe_async": "client",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
