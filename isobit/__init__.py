"""Live field maps with error bars from one-bit threshold sensors. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from isobit.api import Estimator, Field, Site, estimate, to_xarray
    from isobit.estimator.errors import InputError
    from isobit.estimator.systems.horizon import MovingHorizon, full_information
    from isobit.estimator.systems.problem import Problem, Trajectory
    from isobit.estimator.systems.system import LinearSystem, NonlinearSystem

__all__ = [
    "Estimator",
    "Field",
    "InputError",
    "LinearSystem",
    "MovingHorizon",
    "NonlinearSystem",
    "Problem",
    "Site",
    "Trajectory",
    "estimate",
    "full_information",
    "to_xarray",
]
_HOMES = (
    "isobit.estimator.errors",
    "isobit.estimator.systems.system",
    "isobit.estimator.systems.problem",
    "isobit.estimator.systems.horizon",
    "isobit.api",
)


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numpy.
    if name not in __all__:
        raise AttributeError(f"module 'isobit' has no attribute {name!r}")
    return next(getattr(module, name) for module in map(import_module, _HOMES) if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
