import numba
import numpy as np
import pytest

from kermack.engine import pipeline
from kermack.engine.jit import part


def broken(library):
    raise AttributeError("_final_module")


@pytest.mark.parametrize("loss", [None, "missing", "changed"])
def test_a_kernel_compiles_whatever_becomes_of_numbas_private_steps(monkeypatch, loss):
    if loss == "missing":
        monkeypatch.setattr(pipeline, "_STEPS", ("_no_such_step",))
    if loss == "changed":
        for library in (pipeline._WholeLibrary, pipeline._PartLibrary):
            monkeypatch.setattr(library, "_optimize_final_module", broken)

    @part
    def squared(x):
        return x * x

    @numba.njit(pipeline_class=pipeline.WholeCompiler)
    def total(values):
        return squared(values[0]) + squared(values[1])

    assert total(np.array([3.0, 4.0])) == 25
    (compiled,) = total.overloads.values()
    is_whole = isinstance(compiled.library, pipeline._WholeLibrary)
    assert is_whole == (loss is None and pipeline._has_every_step())
