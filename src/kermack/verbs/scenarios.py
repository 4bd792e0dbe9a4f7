"""The verb `scenarios`."""

from __future__ import annotations

from typing import Any

from kermack.binding.opening import deterministic
from kermack.data.formats.containers import DataLike
from kermack.engine.method import BY_CHANCE
from kermack.inference.saved_fits import as_fit
from kermack.language.settings import read_settings
from kermack.language.sources import ModelLike
from kermack.simulation.scenarios import Scenarios, run_scenarios
from kermack.units import When
from kermack.verbs.arguments import Pairs, Spread, explained
from kermack.verbs.model_options import open_with_options, options_or_settings


@explained
def scenarios(
    model: ModelLike,
    /,
    *settings: str,
    scenario: Pairs = None,
    outcome: Pairs = None,
    until: When | None = None,
    start: When | None = None,
    dynamics: str | None = None,
    step: float | None = None,
    contact_matrix: DataLike = None,
    drivers: DataLike = None,
    generation_time: Spread = None,
    serial_interval: Spread = None,
    **values: Any,
) -> Scenarios:
    """The peak, the total and the infections averted under named alternatives to a model.

    >>> found = scenarios("sir", N=1000, R0=2.5, gamma=0.2, scenario="masks: beta = 0.7 * beta")
    >>> found.table["R0"].round(2).tolist()
    [2.5, 1.75]

    A name in its own setting is the baseline's value. From a fit, every outcome has an interval,
    and all scenarios share the same draws. From a fit with chance, they go on from its last count.
    Any other keyword is a setting.
    """
    fit = as_fit(model)
    (outcome,), values = options_or_settings(model, settings, values, outcome=outcome)
    opened = open_with_options(
        fit or model,
        settings,
        values,
        contact_matrix=contact_matrix,
        drivers=drivers,
        generation_time=generation_time,
        serial_interval=serial_interval,
        words=str(scenario),
        start=start,
        dynamics=dynamics,
        step=step,
    )
    overridden = {item.name for item in read_settings(settings, values, fit.model if fit else None)}
    if not (fit and fit.problem.chance and opened.dynamics in BY_CHANCE):
        opened = deterministic(opened, "scenarios", dynamics)
    return run_scenarios(
        opened, scenario, until, source=fit, overridden=overridden, outcome=outcome
    )
