"""Compose a compartmental epidemic model once; derive its R0, equilibria, bifurcations and pictures from it."""

import importlib
from typing import Any

__version__ = "0.1.0"

# The public names, by the module that holds them. Each loads on first use, so that `epicompose --help` is instant.
_PUBLIC = {
    "errors": (
        "AnalysisError EpicomposeError FormatError LimitExceeded ModelError ModelWarning NoDiseaseFreeEquilibrium "
        "SimulationError UnknownName"
    ),
    "model.compartments": "Compartment Population",
    "model.demography": "BirthLogistic DeathLogistic Demography Malthusian SimplifiedLogistic",
    "model.expressions": "Expression expression",
    "model.flows": "Death Flow Infection Inflow Pulse Transition",
    "model.laws": (
        "BitingRule ChitnisBiting Exposure ForceOfInfection FrequencyDependent MassAction PowerLaw "
        "RossMacdonaldBiting Saturating VectorBorne"
    ),
    "model.model": "Model",
    "model.schedule": "Schedule",
    "compiler.compiled": "compile_model",
    "solvers.adaptive": "Adaptive",
    "solvers.nsfd": "NSFD",
    "solvers.simulate": "simulate",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epicompose' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"epicompose.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
