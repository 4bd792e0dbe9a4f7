"""SciPy's LSODA, with a banded Jacobian where there are many groups."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from kermack.errors import ComputationError

Slopes = Callable[[float, np.ndarray], np.ndarray]

_FEW = 600  # quantities
_MOST_ENTRIES = 200_000_000  # of the Jacobian


class Lsoda:
    """Within it each group's quantities lie together, so the band holds all that acts in a group.

    Newton's iteration does without the rest, which is mixing and is seldom fast.
    """

    def __init__(
        self, slopes: Slopes, t: float, z: np.ndarray, stop: float, groups: int, **options: Any
    ) -> None:
        size, order = len(z), np.arange(len(z))
        is_banded = size > _FEW and groups > 3
        if size * (3 * size // groups if is_banded else size) > _MOST_ENTRIES:
            raise ComputationError(
                "The model is stiff, and too large for the stiff solver. Use fewer stages, or slow "
                "its fastest flow."
            )
        self.back: slice | np.ndarray = slice(None)
        if is_banded:
            order = order.reshape(-1, groups).T.ravel()
            self.back = np.argsort(order)
            options |= dict.fromkeys(("lband", "uband"), size // groups - 1)

        def reordered(t: float, z: np.ndarray) -> np.ndarray:
            return np.asarray(slopes(t, z[self.back])[order])

        options["atol"] = options["atol"][order]
        self.solver = LSODA(reordered if is_banded else slopes, t, z[order], stop, **options)

    @property
    def status(self) -> str:
        return str(self.solver.status)

    def step(self) -> tuple[float, np.ndarray]:
        self.solver.step()
        return self.solver.t, self.solver.y[self.back]

    def dense_output(self) -> Callable[[float], np.ndarray]:
        """Of the last step, until the next. Most steps are asked only for their end."""
        solver = self.solver
        return lambda t: (solver.y.copy() if t == solver.t else solver.dense_output()(t))[self.back]
