"""Compiling the verdict's filter in a second process, while the first fit compiles the solver.

Numba compiles one function at a time in a process, so only another can use a second core.
"""

from __future__ import annotations

import subprocess
import sys
from contextlib import suppress
from functools import cache

import numpy as np

from kermack.data.counts import Counts
from kermack.engine.jit import cache_folder
from kermack.inference.fit_options import FitOptions
from kermack.inference.tracking.estimation import estimate
from kermack.inference.tracking.posing import pose_track
from kermack.language.sources import open_source
from kermack.units import Clock
from kermack.workers import worker_count

_MARK = "filter-compiled"
_MOST_SECONDS = 120
_helpers: list[subprocess.Popen[bytes]] = []


@cache
def start() -> None:
    folder = cache_folder()
    if folder is None or (folder / _MARK).exists() or worker_count(None) < 2:
        return
    with suppress(OSError):
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", __name__]
        _helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))


def wait() -> None:
    """Whatever the helper has not left in the cache is compiled here as usual."""
    while _helpers:
        helper = _helpers.pop()
        for _ in range(10 * _MOST_SECONDS):  # on Windows, Ctrl-C does not end a wait
            with suppress(subprocess.TimeoutExpired):
                helper.wait(0.1)
                break


def _compile() -> None:
    model = open_source("sir", N=100, I=1, beta=1, gamma=0.5).changed(clock=Clock.starting(0.0))
    counts = Counts(name="counts", times=np.arange(3.0), columns={"ill": np.ones(3)})
    setup = pose_track(model, counts, FitOptions((("ill", "prevalence", None),)))
    estimate(setup, 0).posterior  # noqa: B018
    if folder := cache_folder():
        (folder / _MARK).touch()


if __name__ == "__main__":
    _compile()
