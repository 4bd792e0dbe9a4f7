"""Showing the progress of long work, and counting it against an allowance."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from kermack.errors import ComputationError

_QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines, where standard error is no terminal

_showing = threading.Lock()
_counter: ContextVar[Callable[[int], None] | None] = ContextVar("counter", default=None)
_allowance: ContextVar[list[float] | None] = ContextVar("allowance", default=None)
_effort: ContextVar[Effort | None] = ContextVar("effort", default=None)


@dataclass
class Effort:
    """In steps of the solver, whatever the size of the model."""

    recent: float = 0.0
    in_vain: float = 0.0


@contextmanager
def counting_effort() -> Iterator[None]:
    token = _effort.set(Effort())
    try:
        yield
    finally:
        _effort.reset(token)


def counted_effort() -> Effort | None:
    """That so far within `counting_effort`."""
    return _effort.get()


def stay_quiet() -> None:
    """This process shows no progress from now on."""
    _showing.acquire()


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount of work done. It draws on standard error.

    Work within other work shows nothing of its own.
    """
    if not _showing.acquire(blocking=False):
        yield lambda amount: None
        return
    due, count = time.monotonic() + _QUIET_SECONDS, 0
    bar: Any = None

    def advance(amount: int) -> None:
        nonlocal due, count, bar
        count += amount
        if bar is not None:
            bar.update(bar.task_ids[0], completed=count)
        elif time.monotonic() < due or count == total:
            return
        elif sys.stderr.isatty():
            bar = _bar(label, total, count)
        else:
            due = time.monotonic() + _LOG_SECONDS
            print(f"{label}: {count:,}" + (f" of {total:,}" if total else ""), file=sys.stderr)

    try:
        yield advance
    finally:
        _showing.release()
        if bar is not None:
            bar.stop()


@contextmanager
def counting_runs(label: str) -> Iterator[None]:
    """Shows the progress of work of unknown length, whose parts call `count_runs`."""
    with progress(label, None) as advance:
        token = _counter.set(_counter.get() or advance)
        try:
            yield
        finally:
            _counter.reset(token)


@contextmanager
def limited_work(most: float) -> Iterator[None]:
    """Within it, `count_runs` raises a ComputationError once it has been told of so much work."""
    token = _allowance.set([most])
    try:
        yield
    finally:
        _allowance.reset(token)


def count_runs(amount: int, work: float = 0.0) -> None:
    """A unit of `work` takes some tens of nanoseconds."""
    if left := _allowance.get():
        left[0] -= work
        if left[0] < 0:
            raise ComputationError("It would take too long to try unasked.")
    if advance := _counter.get():
        advance(amount)


def _bar(label: str, total: int | None, count: int) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=total, completed=count)
    bar.start()
    return bar
