"""Sharing work among threads or any other executor, and showing its progress."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from kermack import options

T = TypeVar("T")

MOST_WORKERS = 1024
_QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines, where standard error is no terminal


def worker_count(workers: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if workers is not None:
        return options.whole("workers", workers, most=MOST_WORKERS)
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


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
    """Gives a function to call with each amount of work done. It draws on standard error."""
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
        if bar is not None:
            bar.stop()


def _bar(label: str, total: int | None, count: int) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=total, completed=count)
    bar.start()
    return bar
