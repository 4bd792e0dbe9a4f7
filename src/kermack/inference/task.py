"""`FitTask`: one fit to be done."""

from __future__ import annotations

from dataclasses import dataclass

from kermack.data import meaning
from kermack.data.counts import Counts
from kermack.inference.assembly import pose_problem
from kermack.inference.fit_options import FitOptions
from kermack.inference.methods.choice import estimate
from kermack.inference.observation.series import with_clock
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.language.model import Model


@dataclass(frozen=True)
class FitTask:
    """One fit to be done, as plain data that can travel to a worker. The counts are as read."""

    model: Model
    counts: Counts
    options: FitOptions
    start_stated: bool

    def prepared(self) -> tuple[Model, Counts]:
        """The model with its clock, and the counts as corrected."""
        kinds = self.options.kinds
        counts = meaning.with_doubts(meaning.corrected(self.counts, kinds), kinds)
        return with_clock(self.model, counts, list(kinds.values()), self.start_stated), counts

    def problem(self) -> Problem:
        return pose_problem(*self.prepared(), self.options)

    def run(self, threads: int = 1) -> Fit:
        return estimate(self.problem(), threads)
