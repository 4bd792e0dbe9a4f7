"""The verb `plot`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from kermack import files
from kermack.errors import InputError, listing, suggestion
from kermack.verbs.arguments import speaking_python
from kermack.views.pictures import rendering
from kermack.views.pictures.canvas import Canvas
from kermack.views.summary import view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@speaking_python
def plot(
    result: Any,
    path: files.PathLike | None = None,
    *,
    kind: str | None = None,
    ax: Any = None,
    log: bool = False,
) -> Figure:
    """Draw a result or a model, and return the Matplotlib figure.

    >>> len(plot(simulate("sir", N=1000, I=1, beta=0.3, gamma=0.1), "run.png").axes)
    1

    With a `path` (.png, .svg or .pdf) the picture is written there. `ax` draws into axes of your
    own. `kind` chooses the picture; a wrong one is answered with those that this result has.
    `log` puts counts on a logarithmic scale.
    """
    kinds = view_of(result).plots(result)
    chosen = next(iter(kinds)) if kind is None else str(kind).lower().replace("_", "-")
    if chosen not in kinds:
        raise InputError(
            f"This result has no plot {kind!r}.{suggestion(chosen, kinds)} It has {listing(kinds)}."
        )
    target = None if path is None else files.check_output(path, rendering.ENDINGS, result.sources)
    figure: Figure
    if ax is not None:
        figure = (getattr(ax, "flat", ax)[0] if hasattr(ax, "__len__") else ax).figure
    elif target is None:
        from matplotlib import pyplot

        from kermack.views.pictures.shown_once import ShownOnce

        figure = pyplot.figure(layout="constrained", FigureClass=ShownOnce)
    else:
        figure = rendering.bare_figure()
    canvas = Canvas(figure, ax)
    kinds[chosen](result, canvas)
    if log and not canvas.make_logarithmic():
        raise InputError(f"--log applies to an axis of counts, and the plot '{chosen}' has none.")
    if target is not None:
        with files.replacing(target) as scratch:
            scratch.write_bytes(rendering.rendered(figure, target.suffix.lower()[1:]))
    return figure
