"""How kernels are compiled: lazily, without the GIL, and cached outside the installed package."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import overload

from kermack.engine.pipeline import PartCompiler, WholeCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost in every call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_OPTIONS["no_rewrites"] = True  # which are of array expressions
_WHOLE = {**_OPTIONS, "pipeline_class": WholeCompiler}
_PART = {
    **_OPTIONS,
    "pipeline_class": PartCompiler,
    "no_cpython_wrapper": True,
    "fastmath": {"contract"},
}
_INNER = {**_PART, "forceinline": True}
_entries: list[Any] = []


def kernel(function: F) -> F:
    """A function that Python calls, kept on disk with everything that it calls.

    A kernel raises nothing itself, so an error is the cache's: a damaged file, or a full disk.
    """
    entry = _entry(function, cache_folder())

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        try:
            return entry(*arguments)
        except Exception:
            _discard(function)
        try:
            return entry(*arguments)
        except Exception:
            entry = _entry(function, None)
        return entry(*arguments)

    return cast("F", call)


def _entry(function: Callable[..., Any], folder: Path | None) -> Any:
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)  # read as the function is decorated
    try:
        entry = numba.njit(cache=folder is not None, **_WHOLE)(function)
    except (OSError, RuntimeError):  # the folder takes no further file
        entry = numba.njit(**_WHOLE)(function)
    finally:
        numba.config.CACHE_DIR = usual
    _load_lightly(entry)
    _entries.append(entry)
    return entry


def _discard(function: Callable[..., Any]) -> None:
    folder, module = cache_folder(), function.__module__.rpartition(".")[2]
    for path in folder.rglob(f"{module}.{function.__name__}-*") if folder else ():
        with suppress(OSError):
            path.unlink()


def _load_lightly(entry: Any) -> None:
    """Before it loads a cached function, Numba imports all that it could compile, SciPy included.

    That doubles the time of a short command, and these kernels need none of it. A Numba without
    the private method that does only the loading, or with another, keeps its own way.
    """
    store = getattr(entry, "_cache", None)
    load, usual = getattr(store, "_load_overload", None), getattr(store, "load_overload", None)
    if store is None or load is None or usual is None:
        return

    def lightly(signature: Any, context: Any) -> Any:
        try:
            return load(signature, context)
        except Exception:
            return usual(signature, context)

    store.load_overload = lightly


def part(function: F) -> F:
    """A function that only kernels call."""
    return cast("F", numba.njit(**_PART)(function))


def inner(function: F) -> F:
    """A part of a kernel's inner loop, which is merged into its caller."""
    return cast("F", numba.njit(**_INNER)(function))


def summing(function: F) -> F:
    """An inner function whose sums may be taken in any order, so that one run's rows vectorise."""
    options = {**_INNER, "fastmath": {"contract", "reassoc"}}
    return cast("F", numba.njit(**options)(function))


def by_width(single: F, lanes: F) -> F:
    """One of two inner functions, by the width of their `Work`. The other is not compiled."""

    def choose(work: Any, *others: Any) -> F:
        return single if work[work.fields.index("y")].width == 1 else lanes

    overload(choose, jit_options=_INNER, strict=False)(choose)
    return cast("F", choose)


@cache
def cache_folder() -> Path | None:
    """A writable folder for exactly this engine's code, or None if there is none.

    Numba notices a change only in the file of a cached function itself, and only by its time and
    size. Naming the folder by all the engine's source rules out a stale kernel.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    user = os.getuid() if hasattr(os, "getuid") else None
    chosen = os.environ.get("KERMACK_CACHE_DIR") or platformdirs.user_cache_dir("kermack", False)
    for base in (Path(chosen), None):
        try:
            root = base or Path(tempfile.gettempdir()) / f"kermack-{user}"
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if base is None and user is not None and root.lstat().st_uid != user:
                continue  # cached code is run, so it must not be somebody else's
            folder = root / digest.hexdigest()[:16]
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why nothing happens for a few seconds."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and any(started.data["dispatcher"] is entry for entry in _entries):
            self.said = True
            kept = "It is kept for later runs."
            if cache_folder() is None:
                kept = "To keep it, set KERMACK_CACHE_DIR to a folder that can be written."
            print(f"Compiling Kermack's solver, which takes some seconds. {kept}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Announcer())
