import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from samples import regions, weekly

from kermack.verbs.catalogue import VERBS

SIR = "sir N=1000 I=5 beta=0.5 gamma=0.2"


SCHOOL = "boarding-school N=763 I=1 --prevalence in_bed"


WEEKLY = "sir weekly.csv N=1e7 gamma=0.2 --incidence cases"


REGIONS = "sir regions.csv N=1e7 gamma=0.2 --incidence cases --by land"


LINES = {
    "simulate": f"simulate {SIR} --start 2020-03-01",
    "simulate many": "simulate sir N=1000 I=5 gamma=0.2 --over over.csv",
    "simulate by chance": f"simulate {SIR} --dynamics binomial --runs 40",
    "analyze": f"analyze {SIR}",
    "analyze without values": "analyze sepiar",
    "read": "read boarding-school",
    "fit": f"fit sir {SCHOOL}",
    "fit by region": f"fit {REGIONS}",
    "fit with drift": f"fit {WEEKLY} --vary beta",
    "compare": f"compare sir,sis {SCHOOL}",
    "sweep": f"sweep {SIR} --range beta=0.1..1 --range gamma=0.1..0.4 --points 5",
    "scenarios": f"scenarios {SIR} --scenario less:beta=0.3",
    "forecast": f"forecast {WEEKLY}",
    "forecast by region": f"forecast {REGIONS} --format hubverse",
    "backtest": f"backtest {WEEKLY} --origins 2",
}


@pytest.mark.parametrize("case", LINES)
def test_every_verb_gives_every_kind_of_output(command, tmp_path, case):
    weekly().to_csv("weekly.csv", index=False)
    regions().to_csv("regions.csv", index=False)
    (tmp_path / "over.csv").write_text("beta\n0.3\n0.5\n")
    done = command(
        *LINES[case].split(),
        *["--json", "--out", "t.csv", "--plot", "p.png", "--report", "r.html", "--debug"],
    )
    assert done.status == 0
    assert "warnings" in json.loads(done.out, parse_constant=pytest.fail)
    assert len(pd.read_csv("t.csv")) > 1
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert f"kermack {LINES[case].split()[0]}" in page
    assert not re.search(r"https?:|<script|\bnan\b", re.sub('"data:[^"]*"', "", page))


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_has_help_and_answers_a_mistake(command, verb):
    assert VERBS[verb].example in command(verb, "--help").out
    for words in (["sirr", "nothing.csv", "more"], ["--no-such-option"]):
        wrong = command(verb, *words)
        assert (wrong.status, wrong.out, "Traceback" in wrong.err) == (2, "", False)


def test_the_first_command_prints_estimates_with_intervals_and_units(command):
    out = command(*f"fit sir {SCHOOL}".split()).out
    for row in (
        "beta 1.73 1.64 to 1.83 per day",
        "R0 3.22 2.78 to 3.77",
        "infectious_period 1.87 1.60 to 2.16 days",
    ):
        assert row in " ".join(out.split())


def test_a_failed_computation_has_status_1_and_writes_nothing(command, tmp_path):
    failed = command(
        "simulate", "A -> B at 0 * A\n-> A at A^2", "A=1", "--until", 2, "--out", "run.csv"
    )
    assert (failed.status, failed.out, list(tmp_path.iterdir())) == (1, "", [])
    assert "State: A =" in failed.err


def test_notes_stay_off_standard_output(command):
    done = command(*["simulate", "sir", "N=100", "R0=2", "gamma=1", "--until", "2", "--out", "-"])
    assert list(pd.read_csv(io.StringIO(done.out))) == [
        "time",
        "S",
        "I",
        "R",
        "infection",
        "recovery",
    ]
    assert "starts with I = 1" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("read counts.csv --out counts.csv", "is an input"),
        ("read counts.csv --out ./no/where.csv", "no folder"),
        ("read counts.csv --plot x.gif", ".png, .svg or .pdf"),
        ("read counts.csv --plot-kind counts", "needs --plot"),
        ("read counts.csv --json --out -", "standard output"),
        ("read counts.csv --sheet 1", "applies to spreadsheets"),
        ("fit sir N=100", "DATA is missing"),
        ("simulate sir beta 0.5", "A setting is one word"),
    ],
)
def test_bad_outputs_and_words_are_refused_before_any_work(command, write, words, message):
    path = write("day,n\n1,2\n2,3\n")
    refused = command(*words.split())
    assert (refused.status, message in refused.err, path.read_text()) == (
        2,
        True,
        "day,n\n1,2\n2,3\n",
    )


def test_the_module_runs_and_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "kermack", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "simulate" in done.stdout
    assert not re.search(r"\b(numpy|numba|pandas|scipy|matplotlib)\b", done.stderr)


def test_an_unnamed_inflow_is_a_setting(command):
    done = command("analyze", "sir", "-> S at 1")
    assert done.status == 0
    assert "dS/dt = 1 - beta" in done.out or "/ N + 1" in done.out
