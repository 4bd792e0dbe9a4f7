"""Kinds of model from the literature, each against its own formula for R0 and against SciPy."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import kermack as km

# ruff: noqa: E501
# The lines, with a star on each flow that infects people; the initial sizes; those infected; R0.
MODELS = {
    "gonorrhoea in two sexes (Lajmanovich and Yorke)": (
        "*Sm -> Im at 0.3*Sm*If/(Sf+If); *Sf -> If at 0.6*Sf*Im/(Sm+Im); Im -> Sm at 0.4*Im; If "
        "-> Sf at 0.1*If",
        {"Sm": 999, "Im": 1, "Sf": 1000}, "Im", math.sqrt(0.3 * 0.6 / (0.4 * 0.1)),
    ),
    "staged HIV with treatment (Granich and others)": (
        "-> S at 20; *S -> A at S*(2*A+0.2*C+0.02*T)/N; A -> C at 4*A; C -> T at 0.1*C; C -> at "
        "0.12*C; T -> at 0.04*T; S -> at 0.02*S",
        {"S": 1000, "A": 1}, "A", 2 / 4 + 0.2 / 0.22 + 0.1 / 0.22 * 0.02 / 0.04,
    ),
    "a ward with colonised admissions (Austin and others)": (
        "-> U at 0.095*(U+C); *-> C at 0.005*(U+C); U -> at 0.1*U; C -> at 0.1*C; *U -> C at "
        "0.3*U*Hc/(U+C); H -> Hc at 3*H*C/(U+C); Hc -> H at 2*Hc",
        {"U": 19, "C": 1, "H": 10}, "C", math.sqrt(0.3 / 2 * 3 * 10 / 20 / 0.1),
    ),
    "a resistant strain that treatment selects (Lipsitch and others)": (
        "*S -> Is at 0.5*S*(Is+0.4*T)/N; *S -> Ir at 0.3*S*Ir/N; Is -> T at 0.1*Is; T -> Ir at "
        "0.02*T; Is -> R at 0.2*Is; T -> R at 0.3*T; Ir -> R at 0.2*Ir",
        {"S": 9990, "Is": 10}, "Is", 0.5 / 0.3 + 0.1 / 0.3 * 0.2 / 0.32,
    ),
    "quarantine and isolation (Gumel and others)": (
        "*S -> E at 0.6*S*(I+0.1*Q+0.3*J)/N; E -> Q at 0.1*E; E -> I at 0.2*E; Q -> J at 0.2*Q; "
        "I -> J at 0.3*I; I -> R at 0.1*I; J -> R at 0.15*J",
        {"S": 9990, "I": 10}, "I", 0.6 * (2 / 3 / 0.4 + 0.1 / 3 / 0.2 + 0.3 * (1 / 3 + 0.5) / 0.15),
    ),
    "tuberculosis with reinfection (Feng, Castillo-Chavez and Capurro)": (
        "-> S at 10; *S -> E at 3*S*I/N; E -> I at 0.01*E; E -> I at 1.2*E*I/N; I -> T at 0.5*I; "
        "*T -> E at 0.9*3*T*I/N; S -> at 0.01*S; E -> at 0.01*E; I -> at 0.11*I; T -> at 0.01*T",
        {"S": 1000, "I": 1}, "I", 3 * 0.5 / 0.61,
    ),
    "Ebola with hospitals and funerals (Legrand and others)": (
        "*S -> E at S*(0.1*I+0.11*H+1.1*F)/N; E -> I at E/7; I -> H at 0.16*I; I -> F at 0.02*I; "
        "I -> R at 0.02*I; H -> F at 0.16*H; H -> R at 0.04*H; F -> R at 0.5*F",
        {"S": 9997, "I": 3}, "I", 0.1 / 0.2 + 0.8 * 0.11 / 0.2 + (0.1 + 0.8 * 0.8) * 1.1 / 0.5,
    ),
    "cholera with hyperinfectious germs (Hartley, Morris and Smith)": (
        "*S -> I at S*(0.2*B/(B+1e6)+0.2*H/(H+1500)); I -> R at 0.2*I; -> H at 1*I; H -> B at "
        "4.8*H; B -> at 0.033*B",
        {"S": 9999, "I": 1}, "I", 1e4 * 1 / 0.2 * (0.2 / 1500 / 4.8 + 0.2 / 1e6 / 0.033),
    ),
    "dengue with incubation in mosquitoes (Newton and Reiter)": (
        "*Sh -> Ih at 0.375*Sh*Iv/(Sh+Ih+Rh); Ih -> Rh at Ih/3; -> Sv at 5000; Sv -> Ev at "
        "0.75*Sv*Ih/(Sh+Ih+Rh); Ev -> Iv at 0.1*Ev; Sv -> at 0.25*Sv; Ev -> at 0.25*Ev; Iv -> at "
        "0.25*Iv",
        {"Sh": 9999, "Ih": 1, "Sv": 20000}, "Ih", math.sqrt(0.375 * 0.75 * 2 * 3 * (0.1 / 0.35) / 0.25),
    ),
    "herpes with relapse (Tudor)": (
        "-> S at 10; *S -> I at 0.3*S*I/N; I -> R at 0.5*I; R -> I at 0.05*R; S -> at 0.01*S; I "
        "-> at 0.01*I; R -> at 0.01*R",
        {"S": 999, "I": 1}, "I", 0.3 / (0.51 - 0.5 * 0.05 / 0.06),
    ),
    "measles with maternal immunity (Hethcote)": (
        "-> M at 0.001*(N-S); -> S at 0.001*S; M -> S at 0.01*M; *S -> E at 2*S*I/N; E -> I at "
        "0.125*E; I -> R at 0.2*I; M -> at 0.001*M; S -> at 0.001*S; E -> at 0.001*E; I -> at "
        "0.001*I; R -> at 0.001*R",
        {"S": 2000, "I": 1, "R": 7999}, "I", 2 * 0.125 / 0.126 / 0.201,
    ),
    "fear that the news spreads (Cui, Sun and Zhu)": (
        "*S -> I at 0.5*S*I/N/(1+0.01*M); I -> R at 0.2*I; -> M at 0.1*I; M -> at 0.05*M",
        {"S": 9990, "I": 10}, "I", 2.5,
    ),
    "a virus within its host (Baccam and others)": (
        "*T -> I at 3e-7*T*V; I -> at 3*I; -> V at 400*I; V -> at 5*V",
        {"T": 1e5 - 1, "I": 1}, "I", 3e-7 * 1e5 * 400 / 15,
    ),
}  # fmt: skip
NO_PEOPLE = {"M": "fear that the news spreads (Cui, Sun and Zhu)"}


def total_by_scipy(kind, flows, sizes, until):
    names = sorted({end for flow in flows for end in flow[1:3] if end})
    people = [name for name in names if NO_PEOPLE.get(name) != kind]

    def slopes(t, y):
        known = dict(zip(names, y, strict=False))
        known["N"], found = sum(known[name] for name in people), np.zeros(len(y))
        for star, source, target, rate in flows:
            moved = eval(rate, {}, known)  # noqa: S307
            found[:-1] += moved * np.array([(name == target) - (name == source) for name in names])
            found[-1] += moved * bool(star)
        return found

    start = [*(sizes.get(name, 0) for name in names), 0]
    return solve_ivp(slopes, (0, until), start, "LSODA", rtol=1e-10, atol=1e-9).y[-1, -1]


@pytest.mark.parametrize("kind", MODELS)
def test_r0_and_the_total(kind):
    text, sizes, seeded, number = MODELS[kind]
    flows = re.findall(r"(\*?)(\w*) ?-> (\w*) ?at ([^;]+)", text)
    found = km.analyze(
        "\n".join(f"{a} -> {b} at {rate}" for _, a, b, rate in flows), **sizes, until=150
    )
    total = sizes[seeded] + total_by_scipy(kind, flows, sizes, 150)
    assert (found.R0, found.total_infected) == pytest.approx((number, total), rel=1e-6)
    assert "misread-model" not in [warning.code for warning in found.warnings]
