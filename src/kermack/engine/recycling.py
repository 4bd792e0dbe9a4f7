"""Room for a large output, which is used again once its result is gone.

The system clears fresh memory page by page, and that is a sixth of the time of an ensemble.
"""

from __future__ import annotations

import math
import weakref
from collections import deque

import numpy as np

_LEAST, _MOST = 2**19, 2**24  # numbers: less is recycled anyway, and more is too much to keep
_spare: deque[np.ndarray] = deque(maxlen=1)


def empty(*shape: int) -> np.ndarray:
    size = math.prod(shape)
    if not _LEAST <= size <= _MOST:
        return np.empty(shape)
    block = _block(size)
    lent = np.asarray(block.data)  # every view of this keeps it alive, and not only the block
    weakref.finalize(lent, _spare.append, block)
    return lent.reshape(shape)


def _block(size: int) -> np.ndarray:
    try:
        block = _spare.pop()
    except IndexError:
        return np.empty(size)
    return block if len(block) == size else np.empty(size)
