"""x⁺ = f(x, u) + w and z = h(x) + v: equation 1, and its linear case."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.systems.checks import numbers

Input = Floats | None


class NonlinearSystem:
    """x⁺ = f(x, u) + w and z = h(x) + v.

    Args:
        f: gives the next state. `u` is None where there is no input.
        h: gives the value at each sensor.
        f_jacobian: ∂f/∂x, (n, n). By default it is taken by central differences.
        h_jacobian: ∂h/∂x, (sensors, n), likewise.

    The methods of the same names call these, and raise InputError if a result is not finite.
    """

    def __init__(
        self,
        f: Callable[[Floats, Input], ArrayLike],
        h: Callable[[Floats], ArrayLike],
        *,
        f_jacobian: Callable[[Floats, Input], ArrayLike] | None = None,
        h_jacobian: Callable[[Floats], ArrayLike] | None = None,
    ) -> None:
        self._f, self._h = f, h
        self._f_jacobian = f_jacobian or (lambda x, u: _differences(lambda near: self.f(near, u), x))
        self._h_jacobian = h_jacobian or (lambda x: _differences(self.h, x))

    def f(self, x: Floats, u: Input) -> Floats:
        following = numbers("the result of f", self._f(x.copy(), u), 1)
        if following.shape != x.shape:
            raise InputError(f"f returned {len(following)} numbers for a state of {len(x)}")
        return following

    def h(self, x: Floats) -> Floats:
        return numbers("the result of h", self._h(x.copy()), 1)

    def f_jacobian(self, x: Floats, u: Input) -> Floats:
        return numbers("the Jacobian of f", self._f_jacobian(x, u), 2)

    def h_jacobian(self, x: Floats) -> Floats:
        return numbers("the Jacobian of h", self._h_jacobian(x), 2)


class LinearSystem(NonlinearSystem):
    """x⁺ = A x + B u + w and z = C x + v.

    Args:
        A: (n, n).
        C: (sensors, n).
        B: (n, inputs), if there are any.

    Raises:
        InputError: if the shapes do not fit each other.
    """

    def __init__(self, *, A: ArrayLike, C: ArrayLike, B: ArrayLike | None = None) -> None:
        a, c = numbers("A", A, 2), numbers("C", C, 2)
        b = np.zeros((len(a), 0)) if B is None else numbers("B", B, 2)
        b = b.T if np.ndim(B) == 1 and len(a) > 1 else b  # type: ignore[arg-type]
        if not len(a) == a.shape[1] == len(b) == c.shape[1]:
            raise InputError(f"A must be n × n, B n × m and C l × n, not {a.shape}, {b.shape} and {c.shape}")

        def f(x: Floats, u: Input) -> Floats:
            if (0 if u is None else len(u)) != b.shape[1]:
                raise InputError(
                    f"the system takes {b.shape[1]} input(s) at each step, one for each column of B"
                )
            return a @ x if u is None else a @ x + b @ u

        def h(x: Floats) -> Floats:
            if len(x) != len(a):
                raise InputError(f"prior_mean has {len(x)} entries, where A has {len(a)} rows")
            return c @ x

        super().__init__(f, h, f_jacobian=lambda x, u: a, h_jacobian=lambda x: c)


def _differences(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    nudges = np.diag(1e-6 * np.maximum(np.abs(x), 1))
    return np.column_stack(
        [(function(x + nudge) - function(x - nudge)) / (2 * nudge.sum()) for nudge in nudges]
    )
