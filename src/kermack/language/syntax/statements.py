"""The kinds of line that a model is made of."""

from __future__ import annotations

from dataclasses import dataclass

from kermack.language.syntax.expression import Expr, Name
from kermack.language.syntax.place import Place


@dataclass(frozen=True)
class Flow:
    """People moved at a total `rate`, or all at once if there is a time `when`."""

    name: str | None
    source: str | None
    target: str | None
    rate: Expr
    when: Expr | None
    place: Place

    @property
    def label(self) -> str:
        return self.name or f"{self.source or ''} -> {self.target or ''}".strip()


@dataclass(frozen=True)
class Definition:
    """`name = value`. A schedule has a further value for each of its `times`."""

    name: str
    values: tuple[Expr, ...]
    times: tuple[Expr, ...]
    place: Place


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
DECLARATIONS = ("infected", "new_infections", "susceptible")
