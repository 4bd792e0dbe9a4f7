"""The verb `plot`."""

from __future__ import annotations

import io
import logging
import warnings
from typing import TYPE_CHECKING, Any

from kermack import files
from kermack.errors import InputError, listing, suggestion
from kermack.views.canvas import Canvas
from kermack.views.summary import view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENDINGS = (".png", ".svg", ".pdf")


def plot(
    result: Any, path: files.PathLike | None = None, *, kind: str | None = None, ax: Any = None
) -> Figure:
    """Draw a result or a model, and return the Matplotlib figure.

    With a `path` (.png, .svg or .pdf) the picture is written there. `ax` draws into axes of your
    own. `kind` chooses the picture; a wrong one is answered with those that this result has.
    """
    kinds = view_of(result).plots(result)
    chosen = next(iter(kinds)) if kind is None else str(kind).lower().replace("_", "-")
    if chosen not in kinds:
        raise InputError(
            f"This result has no plot {kind!r}.{suggestion(chosen, kinds)} It has {listing(kinds)}."
        )
    sources = result._sources() if hasattr(result, "_sources") else result.sources
    target = None if path is None else files.check_output(path, ENDINGS, sources)
    figure: Figure
    if ax is not None:
        figure = (getattr(ax, "flat", ax)[0] if hasattr(ax, "__len__") else ax).figure
    elif target is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    else:
        figure = _bare_figure()
    kinds[chosen](result, Canvas(figure, ax))
    if target is not None:
        with files.replacing(target) as scratch:
            scratch.write_bytes(_rendered(figure, target.suffix.lower()[1:]))
    return figure


def as_svg(result: Any, kind: str) -> bytes:
    figure = _bare_figure()
    view_of(result).plots(result)[kind](result, Canvas(figure))
    return _rendered(figure, "svg")


def _bare_figure() -> Figure:
    """One that needs no window, and that pyplot does not keep."""
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    from matplotlib.figure import Figure

    return Figure(layout="constrained")


def _rendered(figure: Figure, form: str) -> bytes:
    held = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script the font lacks
        figure.savefig(held, format=form, dpi=160)
    return held.getvalue()
