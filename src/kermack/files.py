"""Writing output files: whole or not at all, and never over an input."""

from __future__ import annotations

import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kermack.errors import InputError, listing

PathLike = str | os.PathLike[str]


def existing(source: PathLike) -> Path | None:
    """`source` as a path if something is there. Any text may be tried."""
    try:
        path = Path(source).expanduser()
        return path if os.fspath(source) and path.exists() else None
    except (OSError, ValueError, RuntimeError):
        return None


def check_output(target: PathLike, endings: Collection[str], inputs: Iterable[Path] = ()) -> Path:
    """The path to write to, refused before any work is spent if it cannot be written."""
    path = Path(target).expanduser()
    if len(os.fsencode(path.name)) > 255:
        raise InputError(f"Cannot write '{path.name:.40}...': the name is too long.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"'{target}' is an input, so it is not overwritten. Choose another name.")
    if path.is_dir():
        raise InputError(f"'{target}' is a folder. Name a file in it.")
    if path.suffix.lower() not in endings:
        raise InputError(f"Cannot write '{target}': the name must end in {listing(endings, 'or')}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write '{target}': there is no folder '{path.parent}'.")
    scratch = _beside(path.resolve())
    try:
        scratch.write_bytes(b"\n")
    except OSError as error:
        raise InputError(f"Cannot write '{target}': {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
    return path


def _beside(path: Path) -> Path:
    return path.with_name(f".kermack-{secrets.token_hex(4)}{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended well."""
    path = path.resolve()
    scratch = _beside(path)
    try:
        yield scratch
        if path.exists():
            scratch.chmod(path.stat().st_mode)
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror or error}.") from error
    finally:
        if scratch.exists():
            scratch.unlink()
