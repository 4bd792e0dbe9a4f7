"""What the page can ask for. Every answer comes from the verbs, and from the request alone.

A request has the model as text, its values, and any data as bytes. It never names a path.
"""

from __future__ import annotations

import base64
import datetime as dt
import io
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from kermack import digits
from kermack.command_line import Command
from kermack.errors import InputError
from kermack.inference.result import Fit
from kermack.inference.verdict.judging import judge
from kermack.language.model import Model
from kermack.language.sources import open_source
from kermack.simulation.result import Simulation
from kermack.units import DAYS_IN
from kermack.verbs import fit as fit_verb
from kermack.verbs import read as read_verb
from kermack.verbs.analyze import analyze
from kermack.verbs.models import models
from kermack.verbs.report import report
from kermack.verbs.simulate import simulate
from kermack.views import tables

Request = Mapping[str, Any]

MOST_OUTPUTS = 2_000
RUNS = 20
_EXACT_UP_TO = 20_000  # people, beyond which stochastic runs are binomial
_KINDS = ("prevalence", "incidence", "cumulative")
_READING = (
    "time",
    "where",
    "sheet",
    "date_format",
    "decimal",
    "since",
    "through",
    "weekly",
    "line_list",
    "sum",
)
# Where the sliders start. The built-in models carry no rates of their own.
_STARTS = {
    "N": 1000.0,
    "beta": 0.6,
    "gamma": 0.2,
    "sigma": 0.3,
    "omega": 0.01,
    "mu": 0.02,
    "nu": 0.01,
    "m": 3.0,
    "kappa": 0.5,
}


def _model(request: Request) -> Model:
    return open_source(str(request["text"]) + "\n")  # with a line end it cannot be taken for a path


def _numbers(request: Request) -> dict[str, float]:
    return {str(name): float(value) for name, value in request["values"].items()}


def _settings(request: Request, without: Any = ()) -> list[str]:
    values = _numbers(request)
    for name in values:
        if not name.isidentifier():
            raise InputError(f"{name!r} is not a name of the model.")
    return [f"{name}={value:.12g}" for name, value in values.items() if name not in without]


def controls(request: Request) -> dict[str, Any]:
    """A control for each parameter and initial size, at the model's own value or a usual one."""
    model = _model(request)
    found = analyze(model)
    model, infected = found.model, found.infectious[:1] or model.compartments[:1]
    sizes = {name: value for name, value in model.sizes.items() if value is not None}
    first = model.compartments[0]
    if "N" in model.sizes and first not in sizes and found.infected:
        sizes.setdefault("N", _STARTS["N"])
    is_seeded = any(sizes.get(name) for name in found.infected or model.compartments)
    seeds = [name for name in infected if name in model.sizes and not is_seeded]
    sizes |= dict.fromkeys(seeds, 1.0 if found.infected else 100.0)
    names = [name for name in model.sizes if name in sizes or name not in ("N", first)]
    starts = dict(_STARTS)
    if re.search(r"\bN\*beta/", found.R0_formula or ""):
        starts["beta"] /= float(np.sum(sizes.get("N", _STARTS["N"])))
    rates = [
        {
            "name": n,
            "value": starts.get(n, 0.3) if v is None else v,
            "given": v is not None,
            "free": v is None,
            "size": False,
        }
        for n, v in model.parameters.items()
    ]
    people = [
        {
            "name": n,
            "value": sizes.get(n, 0.0),
            "given": model.sizes[n] is not None,
            "free": model.sizes[n] is None and n in seeds,
            "size": True,
        }
        for n in names
    ]
    return {"controls": rates + people, "unit": model.time_unit}


def _simulation(request: Request) -> tuple[Simulation, dict[str, Any]]:
    model, mode = _model(request).set(*_settings(request)), request["dynamics"]
    span = float(request["span"])
    if not 0 < span <= 1e5 or mode not in ("ode", "discrete", "stochastic"):
        raise InputError("The length of the run must be above 0 and at most 100,000.")
    start = request.get("start")
    begin = float(start) if isinstance(start, int | float) else 0.0
    every = 10.0 ** math.floor(math.log10(span / 100))
    every *= next(factor for factor in (1, 2, 5) if span / (every * factor) <= 400)
    options: dict[str, Any] = {"start": start, "until": begin + span, "every": every}
    if mode == "discrete":
        every = max(1, math.ceil(span / MOST_OUTPUTS))
        options |= {
            "dynamics": mode,
            "every": every,
            "until": begin + every * math.ceil(span / every),
        }
    if mode == "stochastic":
        people = sum(value for name, value in _numbers(request).items() if name in model.sizes)
        options |= {
            "dynamics": "gillespie" if people <= _EXACT_UP_TO else "binomial",
            "runs": RUNS,
            "seed": 1,
        }
    options = {name: value for name, value in options.items() if value is not None}
    return simulate(model, **options), options


def run(request: Request) -> dict[str, Any]:
    simulation, options = _simulation(request)
    shared: dict[str, Any] = {"dynamics": "discrete"} if request["dynamics"] == "discrete" else {}
    found = analyze(_model(request).set(*_settings(request)), start=options.get("start"), **shared)
    runs, names = (
        simulation.values.reshape(-1, *simulation.values.shape[-2:]),
        simulation.model.compartments,
    )
    infectious = [names.index(name) for name in found.infectious]
    figures = [("R0", digits.number(found.R0, 3), found.R0_formula or "")]
    if found.peak and np.isfinite(found.peak.size):
        when = (
            "a lasting level"
            if found.peak.time is None
            else f"{digits.at_moment(found.model, found.peak.time)}"
        )
        figures.append(("Peak", digits.number(found.peak.size, 3), when))
        total = (
            ("no end", "it stays endemic" if found.endemic else "it fades too slowly")
            if found.total_infected is None
            else (
                digits.number(found.total_infected, 3),
                f"{digits.percent(found.attack_rate)} of everybody",
            )
        )
        figures.append(("Infected in all", *total))
        figures.append(("Share to vaccinate", digits.percent(found.herd_immunity), ""))
    if (summary := simulation.summary) and "died_out_early" in summary:
        figures.append(
            (
                "Die out early",
                digits.percent(summary["died_out_early"]["share"]),
                f"of these {RUNS} runs",
            )
        )
    return {
        "times": simulation.times.tolist(),
        "curves": [
            [name, runs[:, :, k].tolist(), name in found.infectious[:1]]
            for k, name in enumerate(names)
        ],
        "phase": {
            "x": runs[:, :, 0].tolist(),
            "y": runs[:, :, infectious or [len(names) - 1]].sum(axis=2).tolist(),
        },
        "axes": [names[0], " + ".join(names[k] for k in infectious) or names[-1]],
        "threshold": found.threshold,
        "figures": figures,
        "warnings": [
            [w.code, w.message] for w in dict.fromkeys((*found.warnings, *simulation.warnings))
        ],
        "command": str(_command(request, "simulate", _settings(request), options)),
    }


def _command(request: Request, verb: str, words: list[str], options: Mapping[str, Any]) -> Command:
    name = next(
        (name for name, text in models().items() if text.strip() == str(request["text"]).strip()),
        "kermack.model",
    )
    return Command((verb, name, *words), options)


def _upload(request: Request) -> tuple[io.BytesIO, dict[str, Any]]:
    data = request["data"]
    file = io.BytesIO(base64.b64decode(data["content"], validate=True))
    file.name = str(data["name"])
    return file, {name: value for name in _READING if (value := data["options"].get(name))}


def read(request: Request) -> dict[str, Any]:
    file, options = _upload(request)
    found = read_verb.read(file, **options).to_dict()
    times, *_ = found["data"].values()
    if len(times) > 5 * MOST_OUTPUTS:
        raise InputError(
            f"The page takes {5 * MOST_OUTPUTS:,} rows. Narrow them down, or use the command."
        )
    columns = [[name, values] for name, values in list(found["data"].items())[1:]]
    facts = f"{found['rows']} rows, {found['first']} to {found['last']}, {found['spacing']} apart."
    remarks = [*found["notes"], *(warning["message"] for warning in found["warnings"])]
    return {
        "days": _offsets(times),
        "first": times[0],
        "unit": found["unit"],
        "columns": columns,
        "facts": " ".join([facts, *remarks]),
        "days_in": DAYS_IN,
    }


def _offsets(times: list[Any]) -> list[float]:
    """Numbers as they are, and dates as days since the first."""
    if not isinstance(times[0], str):
        return times
    first = dt.datetime.fromisoformat(times[0])
    return [(dt.datetime.fromisoformat(time) - first) / dt.timedelta(days=1) for time in times]


@lru_cache(maxsize=2)
def _fitted(
    text: str,
    content: bytes,
    name: str,
    settings: tuple[str, ...],
    options: tuple[tuple[str, Any], ...],
) -> Any:
    file = io.BytesIO(content)
    file.name = name
    given: dict[str, Any] = {key: list(v) if isinstance(v, tuple) else v for key, v in options}
    return fit_verb.fit(open_source(text + "\n"), file, *settings, **given)


def _fit(request: Request) -> tuple[Fit, str]:
    (file, options), data = _upload(request), request["data"]
    if data["kind"] not in _KINDS:
        raise InputError("Say what the counts are, then fit.")
    model, free = _model(request), [str(name) for name in request["free"]]
    given = {name for name, value in (model.parameters | model.sizes).items() if value is not None}
    zeros = [
        name
        for name, value in _numbers(request).items()
        if not value and name in model.sizes and name not in given
    ]
    settings = _settings(request, [*free, *zeros])
    column = str(data["column"])
    options[data["kind"]] = [column]
    asked = [
        name
        for name in free
        if name in given or (name in model.sizes and name not in analyze(model).infectious[:1])
    ]
    options |= {"estimate": [",".join(asked)]} if asked else {}
    frozen = tuple((key, tuple(v) if isinstance(v, list) else v) for key, v in options.items())
    found = _fitted(str(request["text"]), file.getvalue(), file.name, tuple(settings), frozen)
    name = "./" + file.name if file.name.startswith("-") else file.name
    command = _command(request, "fit", [name, *settings], {**data.get("read_with", {}), **options})
    return replace(found, judgement=partial(judge, command)), str(command)


def fit(request: Request) -> dict[str, Any]:
    found, command = _fit(request)
    described, rows = found.to_dict(), found.fitted
    shown = {
        **found.parameters,
        **{name: found.derived[name] for name in ("R0", "infectious_period", "total_infected")},
    }
    return {
        "values": {
            name: value
            for name, value in (found.model.parameters | found.model.sizes).items()
            if value is not None
        },
        "start": described["start"],
        "estimates": [
            [name, *digits.uncertain(one.estimate, one.lower, one.upper), one.unit]
            for name, one in shown.items()
            if one.estimate is not None
        ],
        "band": {
            key: rows[key].tolist()
            for key in ("time", "observed", "expected", "count_lower", "count_upper")
        },
        "verdict": found.verdict
        and [found.verdict.grade, found.verdict.text, found.verdict.command],
        "matched": described["series"][0]["matched_to"],
        "warnings": [[w.code, w.message] for w in found.warnings],
        "command": command,
    }


def download(request: Request) -> dict[str, Any]:
    what = request["what"]
    if what == "model":
        return {"name": "kermack.model", "text": _model(request).set(*_settings(request)).text}
    if what == "report" and request.get("fitted"):
        found, command = _fit(request)
        return {"name": "report.html", "text": report(found, command=command)}
    simulation, options = _simulation(request)
    if what == "table":
        text = io.StringIO()
        tables.write_csv(simulation.table_pieces()[1], text)
        return {"name": "table.csv", "text": text.getvalue()}
    if request["dynamics"] == "stochastic":
        return {
            "name": "report.html",
            "text": report(
                simulation, command=str(_command(request, "simulate", _settings(request), options))
            ),
        }
    shared: dict[str, Any] = {key: options[key] for key in ("start", "dynamics") if key in options}
    command = str(_command(request, "analyze", _settings(request), shared))
    return {
        "name": "report.html",
        "text": report(analyze(simulation.model, **shared), command=command),
    }


ANSWERS: dict[str, Callable[[Request], dict[str, Any]]] = {
    "controls": controls,
    "run": run,
    "read": read,
    "fit": fit,
    "download": download,
}
