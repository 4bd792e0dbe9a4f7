"""`Verdict`: how far a fit can be trusted, and what can be said whichever explanation holds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from kermack.data.counts import Counts
from kermack.inference.estimates import Estimate
from kermack.inference.fit_options import FitOptions
from kermack.language.model import Model
from kermack.result import Notice

SOUND, DOUBTFUL, FAILED = "sound", "doubtful", "failed"
FIGURES = ("R0", "R_now", "infected_so_far")


@dataclass(frozen=True)
class Explanation:
    """A restriction of the one model. One that was not weighed has only the reason, in `skipped`.

    `aic` is minus twice its log evidence, which is on the scale of an AIC.
    """

    aic: float | None = None
    R0: float | None = None
    total_infected: float | None = None
    command: str | None = None
    skipped: str | None = None

    def to_dict(self) -> dict[str, Any]:
        if self.skipped:
            return {"skipped": self.skipped}
        return {name: value for name, value in vars(self).items() if name != "skipped"}


@dataclass(frozen=True)
class Favoured:
    """The favoured explanation, where it is not the fit that was asked for.

    `lines` has the times and values of each series' curve. Where transmission changed,
    `reproduction` has the times, R and its band. `estimate` makes the whole fit.
    """

    model: Model
    options: FitOptions
    command: str
    lines: Sequence[Sequence[Sequence[float]]]
    reproduction: Sequence[Sequence[float]] | None
    estimate: Callable[[Model, Counts, FitOptions], Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict:
    """`grade` is that of the fit that was asked for. If nothing fits, `favours` is None.

    The figures are those of `track`, which averages over the explanations.
    """

    grade: str
    favours: str | None
    text: str
    R0: Estimate
    R_now: Estimate
    infected_so_far: Estimate
    explanations: Mapping[str, Explanation]
    favoured: Favoured | None
    asked: Any = field(default=None)  # the `Fit`, which sets it

    @cached_property
    def fit(self) -> Any:
        """The favoured `Fit`, which is made on first use. None if nothing fits."""
        if self.favoured is None:
            return self.asked if self.favours else None
        return self.favoured.estimate(self.favoured.model, self.asked.counts, self.favoured.options)

    @property
    def command(self) -> str | None:
        """The one that gives the favoured fit, if that is another."""
        return self.favoured.command if self.favoured else None

    @property
    def lasting_warnings(self) -> tuple[Notice, ...]:
        """For whatever is done with the fitted model."""
        return (
            (Notice("failed-verdict", self.text + self._way_out),) if self.grade == FAILED else ()
        )

    @property
    def advice(self) -> str:
        """What was tried against a poor fit, and whether it helped."""
        if self.favoured:
            return f"The explanation '{self.favours}' does better; the verdict has its command."
        if all(one.skipped for one in self.explanations.values()):
            return "No rival explanation could be tried."
        return (
            "No rival explanation did better, so check the counts and the settings, or try "
            "another model."
        )

    @property
    def _way_out(self) -> str:
        return f"\n    {self.command}" if self.command else ""

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name).to_dict() for name in FIGURES}
        return {"grade": self.grade, "favours": self.favours, "text": self.text, **figures}

    def __repr__(self) -> str:
        return self.text + self._way_out
