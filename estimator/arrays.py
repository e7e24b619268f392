"""Names for the array types in signatures."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
State: TypeAlias = dict[str, NDArray[Any]]
"""An object saved as plain arrays: `np.savez` stores it without pickle."""


def named(names: Iterable[str], arrays: Iterable[ArrayLike]) -> State:
    """A copy of each array, under its name."""
    return {name: np.array(array) for name, array in zip(names, arrays, strict=True)}


def nest(prefix: str, state: State) -> State:
    return {f"{prefix}.{key}": value for key, value in state.items()}


def unnest(prefix: str, state: State) -> State:
    start = f"{prefix}."
    return {key.removeprefix(start): value for key, value in state.items() if key.startswith(start)}
