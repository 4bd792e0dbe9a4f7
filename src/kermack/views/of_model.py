"""The pictures of a model by itself."""

from __future__ import annotations

from kermack.analysis.preparation import deterministic, prepare
from kermack.language.model import Model
from kermack.views.diagram import draw_diagram
from kermack.views.trajectories import Drawer, plots_of_a_run


def plots(model: Model) -> dict[str, Drawer]:
    infects = not model.structure.infection.problem
    runs = plots_of_a_run(lambda own: (prepare(deterministic(own, "plot")), None), infects)
    del runs["diagram"]
    return {"diagram": draw_diagram, **runs}
