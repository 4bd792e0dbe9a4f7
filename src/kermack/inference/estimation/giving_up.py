"""When a fit is hopeless: it has spent its time where the counts leave several directions flat."""

from __future__ import annotations

import numpy as np

from kermack.inference.parameters.unknowns import Unknowns
from kermack.progress import counted_effort

_MOST_STEPS = 3e7  # some seconds for a small model
_FEW = 6  # unknowns, with which a fit ends soon anyway
_FLAT, _SEVERAL = 0.5, 3  # a curvature at which an interval spans a factor of 250


class GivenUp(Exception):
    """Carries that out of the profiles."""


def is_hopeless(unknowns: Unknowns, curvature: np.ndarray) -> bool:
    """The effort since the last call was in vain if `curvature`, of the best point, is flat."""
    effort, moving = counted_effort(), unknowns.moving
    if effort is None or len(moving) <= _FEW:
        return False
    bends = np.linalg.eigvalsh(np.nan_to_num(curvature[np.ix_(moving, moving)], posinf=0, neginf=0))
    if (bends < _FLAT).sum() >= _SEVERAL:
        effort.in_vain += effort.recent
    effort.recent = 0.0
    return effort.in_vain > _MOST_STEPS
