import re

import pytest
from oracles import frame

import kermack as km


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([1, 2.5, 3, 2], {"noise": "poisson"}, "is 2.5 at day 1"),
        ([1, 0, 3, 2], {"noise": "lognormal"}, "is 0 at day 1"),
        ([0, 0, 0, 0], {}, "no case in any row"),
        ([1, 50, 900, 2], {}, "is 900 at day 2: more than the 100 people"),
        ([1, 5], {}, "2 counts for 4 unknowns"),
        ([1, 5, 9, 2], {"prevalence": None}, "Say what the counts are"),
        ([1, 5, 9, 2], {"prevalence": "il"}, "Did you mean 'ill'"),
        ([1, 5, 9, 2], {"prevalence": "ill=recovery"}, "is a flow"),
        ([1, 5, 9, 2], {"prevalence": None, "incidence": "ill=gamma*I"}, "Name a flow"),
        ([1, 5, 9, 2], {"N": None}, "estimate='N'"),
        ([1, 5, 9, 2], {"method": "ls", "noise": "poisson"}, "no choice of `noise`"),
        ([1, 5, 9, 2], {"noise_sd": 1}, "never used"),
        ([1, 5, 9, 2], {"reporting": 1.5}, "at most 1"),
    ],
)
def test_counts_that_cannot_be_fitted_are_refused(counts, options, message):
    options = {k: v for k, v in {"N": 100, "prevalence": "ill", **options}.items() if v is not None}
    with pytest.raises(km.InputError, match=re.escape(message)):
        km.fit("sir", frame(range(len(counts)), ill=counts), **options)


def test_a_count_that_the_model_cannot_give_raises_with_its_time_and_state():
    with pytest.raises(
        km.ComputationError, match=r"(?s)is 1 at day 0.*State: S = 762, E = 1.*beta"
    ):
        km.fit("seir", "boarding-school", N=763, E=1, sigma=1, prevalence="in_bed")
