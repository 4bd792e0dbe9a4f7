"""`Request`: the arguments that every verb which fits data shares, taken apart and checked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from kermack import options, workers
from kermack.analysis.preparation import deterministic, open_model
from kermack.data import meaning
from kermack.data.cells import shown
from kermack.data.containers import DataLike
from kermack.data.counts import Counts
from kermack.data.loading import load, load_each
from kermack.data.selection import Selection, pairs
from kermack.errors import InputError, listing
from kermack.inference.estimation import estimate
from kermack.inference.plan import Plan
from kermack.inference.result import Fit
from kermack.inference.series import with_clock
from kermack.inference.setup import set_up
from kermack.inference.storage import is_saved_fit
from kermack.inference.storage import load as load_fit
from kermack.language.model import Model
from kermack.language.settings import read_settings
from kermack.language.sources import ModelLike
from kermack.language.statements import Definition

MODEL_OPTIONS = ("contact_matrix", "start", "dynamics", "step")


@dataclass(frozen=True)
class Job:
    """One fit to be done, as plain data that can travel to a worker. The counts are as read."""

    model: Model
    counts: Counts
    plan: Plan
    start_stated: bool

    def run(self, threads: int = 1) -> Fit:
        kinds = self.plan.kinds
        counts = meaning.with_doubts(meaning.corrected(self.counts, kinds), kinds)
        model = with_clock(self.model, counts, list(kinds.values()), self.start_stated)
        return estimate(set_up(model, counts, self.plan), threads)


@dataclass(frozen=True)
class Request:
    verb: str
    plan: Plan
    selection: Selection
    model_options: Mapping[str, Any]
    by: str | None
    set_from: tuple[tuple[str, str], ...]
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    values: Mapping[str, Any]  # the keywords that are no option, and so are settings
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(verb: str, given: Mapping[str, Any]) -> Request:
        rest = dict(given)
        plan, selection = Plan.take(rest), Selection.take(rest)
        if plan.method == "bayes" and plan.seed is None:
            plan = replace(plan, seed=options.seed_or_new(None))
        model_options = {name: rest.pop(name, None) for name in MODEL_OPTIONS}
        by, set_from = (
            rest.pop("by", None),
            pairs("set_from", rest.pop("set_from", None), "NAME=COLUMN"),
        )
        sharing = {name: rest.pop(name, None) for name in ("workers", "executor", "scheduler")}
        workers.worker_count(sharing["workers"])
        return Request(verb, plan, selection, model_options, by, set_from, values=rest, **sharing)

    def following(self, source: ModelLike, settings: tuple[str, ...]) -> Request:
        """The request with what a fit, given as the model, had added to its model."""
        fit = load_fit(source) if is_saved_fit(source) else source
        if not isinstance(fit, Fit):
            return self
        plan, kept = self.plan.following(fit._problem.plan, self._stated(settings))
        note = f"As in the saved fit, this one has {listing(kept)}."
        return replace(self, plan=plan, notes=self.notes + (note,) * bool(kept))

    def _stated(self, settings: tuple[str, ...]) -> set[str]:
        layer = read_settings(settings, self.values)
        return {item.name for item in layer if isinstance(item, Definition)}

    def open(self, source: ModelLike, settings: tuple[str, ...]) -> Model:
        opened = open_model(self.to_be_fitted(source), settings, self.values, **self.model_options)
        for name in self._stated(settings) & dict(self.set_from).keys():
            raise InputError(f"'{name}' has a value, and --set-from gives it another. Keep one.")
        return deterministic(opened, self.verb).changed(doubts=None)

    def to_be_fitted(self, source: ModelLike) -> ModelLike:
        """A fit stands for the model that was fitted, unless --estimate says what to free."""
        found = load_fit(source) if not self.plan.estimate and is_saved_fit(source) else source
        if isinstance(found, Fit) and not self.plan.estimate:
            return found._problem.model.changed(sources=found._sources())
        return source

    def job(self, model: Model, data: DataLike) -> Job:
        if self.set_from:
            return self._job(
                model,
                *load_each(
                    data, self._wanted(data), self.selection, None, self._constants
                ).popitem()[1](),
            )
        return self._job(model, load(data, self._wanted(data), self.selection), {})

    def jobs(self, model: Model, data: DataLike) -> dict[str, Job | InputError]:
        """One for each region. A region that cannot be read has its error in its place."""
        found: dict[str, Job | InputError] = {}
        for label, read in load_each(
            data, self._wanted(data), self.selection, self.by, self._constants
        ).items():
            try:
                found[label] = self._job(model, *read())
            except InputError as error:
                found[label] = error
        return found

    @property
    def _constants(self) -> list[str]:
        return [column for _, column in self.set_from]

    def _job(self, model: Model, counts: Counts, constants: Mapping[str, float]) -> Job:
        model = model.set(**{name: constants[column] for name, column in self.set_from})
        is_stated = self.model_options["start"] is not None
        return Job(
            model, counts.noting(*self.notes), self.plan.for_columns(counts.columns), is_stated
        )

    def _wanted(self, data: DataLike) -> dict[str, str | None]:
        if not self.plan.series:
            columns = ["count"] if self.selection.line_list else _columns_of(data, self.selection)
            example = columns[0] if columns and columns[0].isidentifier() else "COLUMN"
            raise InputError(
                f"Say what the counts are: --prevalence {example} for those ill at each time, "
                f"--incidence {example} for new cases, or --cumulative {example} for a running "
                "total."
                + f" The columns of counts are {listing(map(shown, columns))}."
                * (len(columns) > 1)
            )
        return self.plan.wanted

    def refuse_executor(self) -> None:
        reason = f"shares out regions, and there are none. Add --by, or {self.verb} here."
        options.refuse(reason, scheduler=self.scheduler, executor=self.executor)

    @contextmanager
    def pool(self) -> Iterator[Executor | None]:
        """Where many fits are done. They mostly hold the interpreter, so threads are on request."""
        with workers.chosen_executor(self.executor, self.scheduler) as chosen:
            if chosen is not None:
                options.refuse(
                    "applies to this machine, and the work goes elsewhere.", workers=self.workers
                )
            if chosen is not None or (self.workers or 1) == 1:
                yield chosen
                return
            pool = ThreadPoolExecutor(self.workers)
            try:
                yield pool
            finally:
                pool.shutdown(wait=False, cancel_futures=True)


def _columns_of(data: DataLike, selection: Selection) -> list[str]:
    try:
        return list(load(data, {}, selection).columns)
    except InputError:
        return []
