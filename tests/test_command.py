import io
import json
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import openpyxl
import pandas as pd
import pytest
from test_forecast import regions, weekly

import kermack as km
from kermack.cli.flags import VERBS
from kermack.views import digits
from kermack.views.summary import view_of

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


def test_users_text_stays_text(command, write, tmp_path):
    name = "=1+$\\x$<img src=x onerror=alert(1)>\x1b[2J"
    write(f"day,{name}\n1,2\n2,-3\n")
    for table in ("t.csv", "t.xlsx"):
        done = command(
            "read", "counts.csv", "--out", table, "--plot", "p.svg", "--report", "r.html"
        )
        assert (done.status, "\x1b" in done.out + done.err) == (0, False)
    assert (tmp_path / "t.csv").read_text().startswith("time,'=1+") and "2,-3" in (
        tmp_path / "t.csv"
    ).read_text()
    assert openpyxl.load_workbook("t.xlsx").active["B1"].data_type == "s"
    assert (
        "<img src=x" not in (tmp_path / "r.html").read_text() + km.read("counts.csv")._repr_html_()
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: km.model("ross-macdonald", N=100, a=0.3, b=0.5, c=0.5, m=5, gamma=0.1, mu=0.1),
        lambda: km.analyze(
            "seir", "I.stages=2", "S -> R by 9 on 5", N=1e4, R0=1.2, sigma=1, gamma=0.5
        ),
        lambda: km.simulate("sir", N=100, I=1, beta=1, gamma=0.5, solver="ab2", step=0.1),
        lambda: km.simulate("sir", N=100, I=1, beta=1, gamma=0.5, dynamics="discrete"),
        lambda: km.fit(
            "sir", "boarding-school", N=763, I=1, prevalence="in_bed", method="bayes", seed=1
        ),
    ],
)
def test_every_kind_of_plot_has_labelled_axes(make):
    result = make()
    assert len(repr(result)) > 100
    for kind in view_of(result).plots(result):
        figure = km.plot(result, kind=kind)
        figure.canvas.draw()
        assert kind == "diagram" or (
            any(ax.get_xlabel() for ax in figure.axes)
            and any(ax.get_ylabel() for ax in figure.axes)
        )
        plt.close(figure)


def test_a_plot_goes_into_given_axes_with_the_peak_marked(tmp_path):
    figure, (left, right) = plt.subplots(1, 2)
    found = km.analyze("sir-mass-action", N=1000, I=50, beta=0.001, gamma=0.5)
    assert km.plot(found, tmp_path / "a.pdf", ax=right) is figure
    assert (len(left.lines), right.texts[0].get_text()) == (0, "Peak: 179, day 5.17")
    with pytest.raises(km.InputError, match="Did you mean 'phase'"):
        km.plot(found, kind="phases")
    plt.close(figure)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((3.21973, 2.77995, 3.77073), ("3.22", "2.78 to 3.77")),
        ((49225.3, 46123.9, 52592.6), ("49,200", "46,100 to 52,600")),
        ((9.20217e-05, 8.61426e-05, 9.81818e-05), ("9.2e-5", "8.6e-5 to 9.8e-5")),
        ((8.2995, 1.4321, None), ("8.3", "1.4 to open")),
        ((0.004, -0.1234, 0.1311), ("0.00", "-0.12 to 0.13")),
        ((37937, 0, 1.4e6), ("38,000", "0 to 1,400,000")),
    ],
)
def test_digits_follow_the_uncertainty(values, texts):
    assert digits.uncertain(*values) == texts


def test_the_public_names_are_these():
    verbs = (
        "analyze backtest compare explore fit forecast load model models plot read report "
        "scenarios simulate sweep theory"
    )
    types = (
        "Analysis Backtest Comparison Fit Forecast Model Reading Regions Result Scenarios "
        "Simulation Sweep"
    )
    assert set(km.__all__) == {
        *verbs.split(),
        *types.split(),
        "ComputationError",
        "InputError",
        "KermackError",
    }
    assert all(getattr(km, name).__doc__ for name in km.__all__)
    closed = (
        "Bracket RemovalCurve beta_from_contacts beta_from_final_size conserved_quantity "
        "contact_number final_size final_size_by_bisection final_size_lower_bound "
        "fit_removal_curve herd_immunity infectious_period_density infectious_period_survival "
        "peak_incidence peak_size peak_time phase_curve removal_curve removed_by_excess "
        "removed_near_threshold susceptible_given_removed threshold total_infected"
    )
    assert km.theory.__all__ == closed.split()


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
