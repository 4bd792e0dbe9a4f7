"""The verb `report`."""

from __future__ import annotations

from kermack import files
from kermack.errors import InputError
from kermack.result import Result
from kermack.views.page import ENDINGS, page_of


def report(
    result: Result,
    path: files.PathLike | None = None,
    *,
    command: str | None = None,
    title: str | None = None,
    log: bool = False,
) -> str:
    """Make a self-contained HTML report of any result. Write it to `path`, and return it.

    >>> "<h1>" in report(analyze("sir", N=1000, I=1, beta=0.3, gamma=0.1), "sir.html")
    True

    `command` is shown as the way to reproduce the result, and `title` heads the page. `log` puts
    counts on a logarithmic scale.
    """
    if not isinstance(result, Result):
        raise InputError(f"report takes a result, such as a fit, not {type(result).__name__}.")
    target = None if path is None else files.check_output(path, ENDINGS, result.sources)
    page = page_of(result, command, title, log)
    if target is not None:
        with files.replacing(target) as scratch:
            scratch.write_text(page, "utf-8", errors="replace")
    return page
