"""The kinds of line that a model is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from kermack.language.syntax.expression import Expr, Name, vanishes
from kermack.language.syntax.place import Place


@dataclass(frozen=True)
class Flow:
    """People moved at a total `rate`, or all at once if there is a time `when`.

    That comes again after each `period`. If the flow `is_triggered`, `when` is a condition.
    """

    name: str | None
    source: str | None
    target: str | None
    rate: Expr
    when: Expr | None
    place: Place
    route: tuple[str, str] | None = None  # the groups that it leaves and enters
    period: Expr | None = None
    is_triggered: bool = False

    @property
    def exprs(self) -> tuple[Expr, ...]:
        return tuple(expr for expr in (self.rate, self.when, self.period) if expr is not None)

    @property
    def may_overdraw(self) -> bool:
        """Whether it would go on with an empty source."""
        return self.source is not None and not vanishes(self.rate, [self.source])

    def rewritten(self, rule: Callable[[Expr], Expr]) -> Flow:
        when, period = (expr and rule(expr) for expr in (self.when, self.period))
        return replace(self, rate=rule(self.rate), when=when, period=period)

    @property
    def label(self) -> str:
        groups = [f"[{label}]" for label in self.route] if self.route else ["", ""]
        ends = (
            end + group if end else ""
            for end, group in zip((self.source, self.target), groups, strict=True)
        )
        return self.name or " -> ".join(ends).strip()


@dataclass(frozen=True)
class Definition:
    """`name = value`. A schedule has a further value for each of its `times`.

    It starts anew after each `period`. If it `is_triggered`, the times are conditions.
    """

    name: str
    values: tuple[Expr, ...]
    times: tuple[Expr, ...]
    place: Place
    period: Expr | None = None
    is_triggered: bool = False

    @property
    def exprs(self) -> tuple[Expr, ...]:
        return (*self.values, *self.times, *([self.period] if self.period else []))


@dataclass(frozen=True)
class Prior:
    name: str
    family: str
    arguments: tuple[float, ...]
    place: Place | None = None

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.4g}' for value in self.arguments)})"

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "uniform":
            return self.arguments[0], self.arguments[1]
        low = -float("inf") if self.family == "normal" else 0.0
        return low, 1.0 if self.family == "beta" else float("inf")


@dataclass(frozen=True)
class Declaration:
    """`infected: E, I`, for a model whose flows leave that open."""

    name: str
    members: tuple[Name, ...]
    place: Place


Statement = Flow | Definition | Prior | Declaration

PRIOR_ARGUMENTS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean_log", "sd_log"),
    "uniform": ("low", "high"),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
}
DECLARATIONS = (
    *("susceptible", "protected", "infected", "infectious", "removed"),
    *("tally", "environment", "people", "new_infections"),
)
