"""A figure that a notebook shows once, whether or not it is the value of its cell."""

from __future__ import annotations

from matplotlib import pyplot
from matplotlib.figure import Figure

from kermack.views.pictures.rendering import rendered


class ShownOnce(Figure):
    def _ipython_display_(self) -> None:
        """The notebook would show it again at the end of the cell, if pyplot still held it."""
        from IPython.display import Image, display

        display(Image(rendered(self, "png"), width=round(100 * self.get_figwidth())))
        pyplot.close(self)
