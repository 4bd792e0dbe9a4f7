"""Sharing work among threads or any other executor, and showing its progress."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from kermack import options
from kermack.errors import ComputationError, InputError, KermackError

T = TypeVar("T")

MOST_WORKERS = 1024
_MOST_PENDING = 256
_CONNECT_SECONDS = 6
_QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines, where standard error is no terminal

_showing = threading.Lock()
_counter: ContextVar[Callable[[int], None] | None] = ContextVar("counter", default=None)
_allowance: ContextVar[list[float] | None] = ContextVar("allowance", default=None)


def worker_count(workers: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if workers is not None:
        return options.whole("workers", workers, most=MOST_WORKERS)
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


@contextmanager
def chosen_executor(executor: Executor | None, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor given, or that of the Dask cluster at `scheduler`, or None."""
    if scheduler is None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
        yield executor
        return
    options.refuse("and --scheduler both say where to work. Keep one.", executor=executor)
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In Kermack's checkout, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with 'dask worker "
                f"{scheduler}'."
            ) from None
        yield client.get_executor(pure=False)


@contextmanager
def processes(count: int) -> Iterator[Executor | None]:
    """None for fewer than two. loky's need no `if __name__ == "__main__"` in a user's script."""
    if count < 2:
        yield None
        return
    import multiprocessing

    import loky

    if multiprocessing.current_process().daemon:  # which may have no children
        yield None
        return
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(count, initializer=_as_a_worker, env=one_thread)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _as_a_worker() -> None:
    """The process that shares out the work shows its progress, and answers Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _showing.acquire()


def each(
    work: Callable[..., T], tasks: Iterable[tuple[Any, ...]], executor: Executor | None
) -> Iterator[T]:
    """`work(*task)` for each task in order, here or on an executor. Few results wait at a time."""
    if executor is None:
        yield from (work(*task) for task in tasks)
        return
    pending: deque[Future[T]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, *task))
            if len(pending) >= _MOST_PENDING:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def in_threads(
    work: Callable[[slice], T],
    tasks: Sequence[slice],
    workers: int,
    halt: Callable[[], None],
    done: Callable[[int], None] | None = None,
) -> list[T]:
    """The result of each task. The caller only waits, so Ctrl-C reaches it at once and can halt."""
    with ThreadPoolExecutor(min(workers, len(tasks))) as pool:
        results = []
        try:
            for task, future in [(task, pool.submit(work, task)) for task in tasks]:
                results.append(future.result())
                if done:
                    done(task.stop - task.start)
        except BaseException:
            halt()
            pool.shutdown(cancel_futures=True)
            raise
        return results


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


def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the error, which then stops no other work."""
    try:
        return work(*arguments)
    except KermackError as error:
        return error
