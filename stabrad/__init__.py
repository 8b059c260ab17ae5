"""Real structured stability radii: the worst perturbation, a proven lower bound, and redesign."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import examples
from .bounds import complex_radius, real_radius_2norm
from .controllability import (
    controllability_radius,
    detectability_radius,
    observability_radius,
    stabilizability_radius,
)
from .design import Tradeoff, redesign, tradeoff
from .eigen import Sensitivities, normality_gap, sensitivities
from .errors import InputError, StabradWarning, UnstableError
from .radius import stability_radius, worst_abscissa
from .results import Abscissa, Design, Entry, Radius
from .system import Parameter, ParametricSystem, System, feedback

if _TYPE_CHECKING:
    from .io import load, save
    from .parallel import batch
    from .widgets import explore

__version__ = "0.2.0"

__all__ = [
    "Abscissa",
    "Design",
    "Entry",
    "InputError",
    "Parameter",
    "ParametricSystem",
    "Radius",
    "Sensitivities",
    "StabradWarning",
    "System",
    "Tradeoff",
    "UnstableError",
    "batch",
    "complex_radius",
    "controllability_radius",
    "detectability_radius",
    "examples",
    "explore",
    "feedback",
    "load",
    "normality_gap",
    "observability_radius",
    "real_radius_2norm",
    "redesign",
    "save",
    "sensitivities",
    "stability_radius",
    "stabilizability_radius",
    "tradeoff",
    "worst_abscissa",
]

# Loaded on first use, so that `import stabrad` needs neither matplotlib nor ipywidgets.
_LAZY_MODULES = ("io", "network", "parallel", "plots", "validation", "widgets")
_LAZY_NAMES = {"load": "io", "save": "io", "explore": "widgets", "batch": "parallel"}


def __getattr__(name: str) -> _Any:
    if name in _LAZY_MODULES:
        return _import_module(f".{name}", __name__)
    if name in _LAZY_NAMES:
        return getattr(_import_module(f".{_LAZY_NAMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_LAZY_MODULES, "__version__"})
