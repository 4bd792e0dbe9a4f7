import numpy as np
import pytest

from kermack.inference.estimation import convergence


def test_convergence_is_judged_as_theory_says():
    noise = np.random.default_rng(0).standard_normal((4, 20_000))
    from scipy.signal import lfilter

    sticky = lfilter([1], [1, -0.8], noise)
    assert convergence.effective_size(sticky) == pytest.approx(noise.size * 0.2 / 1.8, rel=0.1)
    assert convergence.rhat(noise) < 1.001
    for apart in (noise + np.array([[0], [0], [0], [0.5]]), noise * [[1], [1], [1], [2]]):
        assert convergence.rhat(apart) > 1.01
