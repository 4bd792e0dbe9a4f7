"""Where the first round looks for the unknown times of a schedule.

Hypotheses that differ only in a time still to come cannot be told apart, so most would be thinned
away before it. The fit without chance says which to keep. It steers the search and no weight.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kermack.errors import ComputationError
from kermack.inference.estimation.search import search
from kermack.inference.tracking.hypotheses import Hypotheses, Prior
from kermack.inference.tracking.outbreak_model import OutbreakModel

_GUIDES = 200


def first_guides(model: OutbreakModel, prior: Prior, rng: np.random.Generator) -> Hypotheses | None:
    """Draws from the prior with each unknown value at its fit. None if no time is unknown."""
    values, problem = model.values, model.setup.problem
    times = set().union(*(time.names for time in problem.model.structure.times))
    if not times & set(problem.unknowns.names):
        return None
    try:
        point = search(problem, roughly=True).optima.points[0]
    except ComputationError:
        return None
    guides, names = prior.drawn(_GUIDES, None, rng), [choice.name for choice in prior.choices]
    levels = guides.levels.copy()
    for name, level in values.nearest_levels(point).items():
        levels[names.index(name)] = level
    return replace(guides, levels=levels)
