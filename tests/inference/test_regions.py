import pytest
from oracles import codes
from samples import IN_THE_NORTH, KNOWN, REGIONS, regions

import kermack as km


def test_a_region_that_fails_stops_no_other():
    found = km.fit(
        "sir", regions(), gamma=0.2, incidence="cases", by="land", set_from={"N": "people"}
    )
    table = found.table.set_index("land")
    assert (table.index.tolist(), codes(found) >= {"failed-regions"}) == (
        ["B", "A", "=1+1", "D"],
        True,
    )
    assert "no case" in table.loc["A", "error"]
    assert (
        table.loc["B", "R0"]
        == km.fit("sir", regions(), **KNOWN, where="land=B").derived["R0"].estimate
    )


def test_finished_regions_are_kept_after_ctrl_c(monkeypatch):
    from kermack.verbs import fit as fitting

    def interrupted(command, by, job, label):
        if label == "=1+1":
            raise KeyboardInterrupt
        return job.run()

    monkeypatch.setattr(fitting, "_fit_region", interrupted)
    found = km.fit("sir", regions(), **KNOWN, by="land")
    assert (list(found.results), "interrupted" in codes(found)) == (["B"], True)


def test_a_value_is_not_given_by_both_a_setting_and_a_column():
    with pytest.raises(km.InputError, match="`set_from` gives it another"):
        km.fit("seir", REGIONS, N=2.4e6, **IN_THE_NORTH, set_from="N=population")
