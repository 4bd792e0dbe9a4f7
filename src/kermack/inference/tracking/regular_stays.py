"""What R would be if the infectious stay were more regular than one stage makes it.

Counts show growth, and the R that goes with it depends on the generation time (Wallinga and
Lipsitch 2007, Proc. R. Soc. B 274, 599). A mean stay does not fix that: where stays are regular,
infections come sooner, and R is nearer to 1.
"""

from __future__ import annotations

import numpy as np

from kermack.inference.tracking.centres import generation_times
from kermack.inference.tracking.posterior import Posterior
from kermack.inference.tracking.totals import LEAST_ATTACK_RATE

Array = np.ndarray

ONE_IN = 5  # draws has regular stays
STAGES = 4


def are_in_doubt(posterior: Posterior) -> bool:
    """Not where their shape or R0 is given, or where the final size shows R0 whatever the shape."""
    setup, structure = posterior.setup, posterior.setup.system.structure
    is_shaped = structure.stages.keys() & set(structure.infection.infected)
    is_given = not posterior.model.values.scaled_to_r or setup.problem.options.knows_generation_time
    has_burnt_out = np.median(posterior.infected) > LEAST_ATTACK_RATE * setup.population.sum()
    return not (is_shaped or is_given or has_burnt_out or posterior.bound.step)


def exponents(posterior: Posterior) -> Array:
    """The power of each draw's R that gives the same growth, to first order."""
    powers = np.ones(len(posterior.points))
    if are_in_doubt(posterior):
        invasion = posterior.bound.take(slice(None, None, ONE_IN)).basic()
        sooner = invasion.infectious_period * (1 - 1 / STAGES) / 2
        shares = np.nan_to_num(sooner / generation_times(invasion))
        powers[::ONE_IN] = 1 - np.clip(shares, 0.0, 0.5)
    return powers
