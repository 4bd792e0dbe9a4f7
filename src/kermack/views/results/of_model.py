"""The pictures of a model by itself."""

from __future__ import annotations

from kermack.binding.opening import deterministic
from kermack.binding.values import bind
from kermack.language.model import Model
from kermack.views.pictures.diagram import draw_diagram
from kermack.views.pictures.trajectories import Drawer, plots_of_a_run


def plots(model: Model) -> dict[str, Drawer]:
    infects = not model.structure.infection.problem
    runs = plots_of_a_run(lambda own: (bind(deterministic(own, "plot")), None), infects)
    del runs["diagram"]
    return {"diagram": draw_diagram, **runs}
