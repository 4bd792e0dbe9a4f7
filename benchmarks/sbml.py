"""Published SBML models and the SBML test suite, and exported models in libRoadRunner.

python benchmarks/sbml.py FOLDER

FOLDER holds `biomodels` with `expected.csv`, and `suite`. Neither is part of Kermack.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import pandas as pd

import kermack as km

RUNS = 10_000
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
SIR = ("sir", "N=1e5", "I=10", "gamma=0.2")
EXPORTED = {
    "plain": (*SIR, "R0=2.5"),
    "stages": ("seir", "N=1e5", "R0=2.5", "sigma=1/3", "gamma=0.2", "E.stages=3", "I.stages=2"),
    "schedule": (*SIR, "beta = 0.5, 0.25 from 30, 0.4 from 60", "S -> R by 0.3 * S on 45.5"),
    "repeats": (*SIR, "beta = 0.5, 0.2 from 20 every 30", "R -> S by 0.2 * R on 10.5 every 25"),
    "triggers": (*SIR, "beta = 0.5, 0.15 when I > 1000, 0.5 when I < 200"),
    "triggered transfer": (*SIR, "beta=0.5", "S -> R by 0.2 * S when I > 1000"),
    "doses": (*SIR, "beta=0.3", "S -> V at 1500"),
    "season": (*SIR, "beta = 0.4 * (1 + 0.3 * cos(2 * pi * t / 50)) * if(t < 70, 1, sqrt(0.5))"),
    "shared source": (*SIR, "beta=0.4", "S -> R by 7e4 on 5.5", "S -> V by 6e4 on 5.5"),
    "vectors": (
        *("ross-macdonald", "N=1000", "Ih=1", "a=0.3", "b=0.5", "c=0.5", "m=2"),
        *("gamma=0.05", "mu=0.1"),
    ),
}


def published_error(path, expected):
    """The largest, as a share of each quantity's largest size."""
    own = expected[expected.file == path.name]
    table = km.simulate(path, until=own.time.max(), every=own.time.min()).table.set_index("time")
    found = np.array([table.loc[row.time, row.name] for row in own.itertuples()])
    return float(np.max(abs(found - own.value) / own.largest.clip(lower=1e-300)))


def own_reproduction_number(path):
    """By libRoadRunner's rates and finite differences. Only the lists of names are Kermack's."""
    import roadrunner

    found = km.analyze(path)
    runner = roadrunner.RoadRunner(str(path))
    model, matrix = runner.model, pd.DataFrame(np.array(runner.getFullStoichiometryMatrix()))
    matrix.index, infected = runner.getFullStoichiometryMatrix().rownames, list(found.infected)
    susceptible = [name for name, role in found.roles.items() if role == "susceptible"]
    people = [name for name, role in found.roles.items() if role not in ("tally", "environment")]
    is_new = (matrix.loc[infected].min() >= 0) & (matrix.drop(infected).min() < 0)
    sizes = {name: model[name] for name in people}
    for name in people:
        model[name] = sizes[name] if name in susceptible else 0.0
    if (matrix.loc[susceptible].max().gt(0) & matrix.min().eq(0)).any():  # there are births
        runner.simulate(0, 1e7, 2)
    else:
        model[susceptible[0]] = sum(sizes.values())
    step, slopes, rest = 1e-7 * model[susceptible[0]], [], model.getReactionRates()
    for name in infected:
        model[name] = step
        slopes.append((model.getReactionRates() - rest) / step)
        model[name] = 0.0
    moves, slopes = matrix.loc[infected], np.transpose(slopes)
    new, onward = (moves * is_new).to_numpy() @ slopes, (moves * ~is_new).to_numpy() @ slopes
    return found.R0, max(abs(np.linalg.eigvals(new @ np.linalg.inv(-onward))))


def settings_of(path):
    text = path.with_name(path.name.replace("sbml-l3v2.xml", "settings.txt")).read_text()
    pairs = (line.partition(":") for line in text.splitlines())
    return {key: value.strip() for key, _, value in pairs}


def words(text):
    return text.replace(",", " ").split()


def case_holds(path):
    """By its own settings. What is no column, such as a constant, has nothing to get wrong."""
    settings = settings_of(path)
    expected = pd.read_csv(path.with_name(path.name.replace("sbml-l3v2.xml", "results.csv")))
    expected = expected.rename(columns=str.strip)
    until = float(settings["duration"])
    span = {"until": until, "every": until / int(settings["steps"])}
    if path.name.startswith("stochastic"):
        table = km.simulate(path, dynamics="gillespie", runs=RUNS, seed=1, **span).table
        return all(moments_hold(table, expected, name) for name in words(settings["variables"]))
    found = km.simulate(path, **span)
    document = libsbml.readSBML(str(path))
    for name in set(words(settings["variables"])) & set(found.table):
        values = found.table[name].to_numpy()
        if name in words(settings["concentration"]):
            place = document.getModel().getSpecies(name).getCompartment()
            values = values / size_of(found.model, place)
        slack = float(settings["absolute"]) + float(settings["relative"]) * abs(expected[name])
        if not (abs(values - expected[name]) <= slack).all():
            return False
    return True


def size_of(model, place):
    if f"\n{place} =" not in model.text:
        return 1.0
    return km.simulate(model, f"-> probe at {place}", until=1).table["probe"].iloc[-1]


def moments_hold(table, expected, name):
    """The suite allows a few of its 100 tests to fail by chance."""
    by_time = table.groupby("time")[name]
    mean, sd = expected[f"{name}-mean"].to_numpy(), expected[f"{name}-sd"].to_numpy()
    varies = sd > 0
    z = np.sqrt(RUNS) * (by_time.mean().to_numpy() - mean)[varies] / sd[varies]
    y = np.sqrt(RUNS / 2) * (by_time.var().to_numpy()[varies] / sd[varies] ** 2 - 1)
    is_exact = np.allclose(by_time.mean().to_numpy()[~varies], mean[~varies])
    return is_exact and np.sum(abs(z) > 3) + np.sum(abs(y) > 5) <= 3


def outcome(path):
    try:
        return "right" if case_holds(path) else "WRONG"
    except km.KermackError as error:
        print(str(error).splitlines()[0], file=sys.stderr)
        return "refused"


def exported_error(settings, folder, **options):
    """Between Kermack and libRoadRunner, as a share of the largest size."""
    import roadrunner

    path = Path(folder) / "model.xml"
    km.export(*settings, out=path, **options)
    theirs = roadrunner.RoadRunner(str(path))
    theirs.integrator.relative_tolerance = 1e-10
    theirs.integrator.maximum_time_step = 0.25
    names = theirs.model.getFloatingSpeciesIds()
    values = pd.DataFrame(theirs.simulate(0, 100, 101, names), columns=names)
    ours = km.simulate(*settings, until=100, **options)
    totals = ours.table.groupby("time").sum(numeric_only=True)
    parts = {name: values.filter(regex=f"^{name}(_|$)") for name in ours.model.compartments}
    worst = max(np.max(abs(own.sum(axis=1) - totals[n].to_numpy())) for n, own in parts.items())
    return worst / values.to_numpy().max()


def main(folder):
    folder = Path(folder)
    expected = pd.read_csv(folder / "biomodels" / "expected.csv")
    for path in sorted((folder / "biomodels").glob("*.xml")):
        try:
            print(f"{path.name}: {published_error(path, expected):.1e}", end="; ")
            print("R0 {} beside {}".format(*own_reproduction_number(path)), flush=True)
        except (km.KermackError, IndexError, np.linalg.LinAlgError) as error:
            print(f"no R0 to compare ({error})")
    for kind, pattern in (("Semantic", "[0-9]*.xml"), ("Stochastic", "stochastic-*.xml")):
        found = {path.name: outcome(path) for path in sorted((folder / "suite").glob(pattern))}
        wrong = [name for name in found if found[name] == "WRONG"]
        print(f"{kind}: {dict(Counter(found.values()))}", *wrong, flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name, settings in EXPORTED.items():
            print(f"Exported, {name}: {exported_error(settings, scratch):.1e}")
        grouped = ("seir", "R0=2.5", "sigma=1/3", "gamma=0.2", "I=10", "I.stages=2")
        error = exported_error(grouped, scratch, contact_matrix=EXAMPLES / "contacts.csv")
        print(f"Exported, groups: {error:.1e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
