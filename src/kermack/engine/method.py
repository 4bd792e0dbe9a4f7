"""How a model's flows are turned into a run."""

from __future__ import annotations

from dataclasses import dataclass

TOLERANCE = 3e-8
PATIENCE = 20_000  # an explicit step costs a hundredth of one of SciPy's, so they may be many

DYNAMICS = ("ode", "discrete", "gillespie", "binomial")
BY_CHANCE = ("gillespie", "binomial")
SOLVERS = {
    "euler": 1,
    "rk4": 4,
    "ab1": 1,
    "ab2": 2,
    "ab3": 3,
    "ab4": 4,
    "ab5": 5,
}  # with their order


@dataclass(frozen=True)
class Method:
    """`scheme` is one of DYNAMICS or SOLVERS. `seed` and `first_run` pick the random streams.

    With `stiff` off, a stiff or very long run counts as failed, and none goes to SciPy. With
    `lanes` on, even a single run takes the kernel for ensembles, which saves compiling the other.
    With `by_series`, an ensemble or a run with many groups may take Taylor steps, which report no
    peak or total.
    """

    scheme: str = "ode"
    step: float | None = None
    tolerance: float = TOLERANCE
    summarise: bool = False
    to_the_end: bool = False
    patience: int = PATIENCE
    stiff: bool = True
    lanes: bool = False
    by_series: bool = False
    seed: int = 0
    first_run: int = 0
    log: int = 0  # how many events of switches each run may record

    @property
    def is_stochastic(self) -> bool:
        return self.scheme in BY_CHANCE
