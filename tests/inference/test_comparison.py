import pytest
from oracles import shown
from samples import SCHOOL

import kermack as km


def test_compare_ranks_by_aicc_and_gives_each_model_its_settings():
    found = km.compare("sis,sir,seir", "boarding-school", **SCHOOL, sigma=5)
    table = found.table.set_index("model")
    assert table.loc["sir", "aicc"] == shown(f"{2 * 57.3545 + 6 + 24 / 9:.2f}")
    assert (table.index[-1], table["weight"].sum()) == ("sis", pytest.approx(1))
    assert found.fits["seir"].model.parameters["sigma"] == 5
    with pytest.raises(km.InputError, match="None of these models uses 'omega'"):
        km.compare(["sir", "seir"], "boarding-school", **SCHOOL, omega=1)
