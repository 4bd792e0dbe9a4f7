"""`Alternative`: a model with lines laid over it, and the values that differ from draw to draw."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.binding.values import bind
from kermack.language import checks
from kermack.language.model import Model
from kermack.language.settings import read_settings
from kermack.language.specification import literal
from kermack.language.syntax.rewording import unused_name
from kermack.language.syntax.statements import Definition
from kermack.simulation.ranges import with_periods

Array = np.ndarray


@dataclass(frozen=True)
class Alternative:
    """`drawn` has a row for each draw. The parameter `varying` is defined by a path."""

    model: Model
    drawn: Mapping[str, Array] = field(default_factory=dict)
    varying: str | None = None

    def solved(self, ranged: Mapping[str, Array]) -> Alternative:
        """With the parameter that R0 sets at its value, so that other changes move R0."""
        model = self.model
        if "R0" not in model.values or "R0" in {*model.structure.inputs, *ranged}:
            return self
        firsts = {name: values[:1] for name, values in ranged.items()}
        name = checks.solved_parameter(model)
        drawn = {own: values for own, values in self.drawn.items() if own != name}
        return replace(self, model=bind(with_periods(model, ranged), firsts).model, drawn=drawn)

    def with_lines(self, lines: Sequence[str]) -> Alternative:
        """In its own setting, a name means its value so far."""
        drawn, model, texts = dict(self.drawn), self.model, []
        for item in read_settings(lines, {}, model):
            assert item.place is not None
            text = item.place.code
            if item.name == "time_unit":
                raise item.place.error("All scenarios share one time_unit. Give it as a setting.")
            if isinstance(item, Definition) and any(item.name in v.names for v in item.values):
                kept = unused_name(f"baseline_{item.name}", {*model.structure.mentions})
                text = _keeping_baseline(model, item, kept, drawn)
                if driver := model.driven.get(item.name):
                    model = model.changed(drivers={**model.drivers, kept: driver})
            if item.name == "R0" and self.varying and "R0" not in model.structure.inputs:
                model = _without_orphans(model.set(f"{self.varying} = 1"), model)
            drawn.pop(item.name or "", None)
            texts.append(text)
        return replace(self, model=_without_orphans(model.set(*texts), self.model), drawn=drawn)

    def bound(self, chosen: Array, ranged: Mapping[str, Array]) -> BoundModel:
        """A run for each of the `chosen` draws, which takes its own value of each `ranged` name."""
        model = with_periods(self.model, ranged)
        inputs = model.structure.inputs
        is_solved = "R0" in {*model.values, *ranged} and "R0" not in inputs
        fixed = {*ranged, *model.structure.transmission_parameters[:is_solved]}
        drawn = {name: own[chosen] for name, own in self.drawn.items() if name in inputs - fixed}
        if is_solved and (drawn or ranged):
            flat = {name: value[:, 0] for name, value in drawn.items() if value.shape[1] == 1}
            numbers = {"R0": np.full(len(chosen), model.values.get("R0", 1.0))}
            solved = bind(model, flat | numbers | dict(ranged))
            return solved if ranged else replace(solved, model=bind(model).model)
        return bind(model, ranged).changed(drawn, len(chosen))


def _keeping_baseline(model: Model, item: Definition, kept: str, draws: dict[str, Array]) -> str:
    """In `beta = 0.7 * beta`, the second beta is the baseline's, `kept` under another name."""
    name = item.name
    old = next((d for d in model.structure.definitions if d.name == name), None)
    left, _, right = item.place.code.partition("=")
    mention = re.compile(rf"(?<![\w.]){re.escape(name)}(?!\w)")
    if name == "R0" and name not in model.structure.inputs:
        if draws:
            raise item.place.error(
                "A fitted R0 is uncertain. Scale the transmission parameter, as in 'beta = 0.5 * "
                "beta'."
            )
        return f"R0 = {mention.sub(literal(bind(model).basic().reproduction_number[0]), right)}"
    if name in model.driven:
        return left + "=" + mention.sub(kept, right)
    if old is None and name not in model.values:
        raise item.place.error(
            f"'{name}' has no value in the baseline to start from. Give a number."
        )
    definition = old.place.code.partition("=")[2] if old else literal(model.values[name])
    if name in draws:
        draws[kept] = draws[name]
    text = left + "=" + mention.sub(kept, right)
    return f"{text}\n{kept} = {definition}"


def _without_orphans(model: Model, baseline: Model) -> Model:
    """A scenario may replace a definition, which leaves the baseline's values for it unused."""
    orphans = (set(baseline.values) & set(baseline.structure.mentions)) - set(
        model.structure.mentions
    )
    orphans -= {"N", *model.compartments}
    return model.changed(values={n: v for n, v in model.values.items() if n not in orphans})
