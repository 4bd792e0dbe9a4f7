"""A model's equations, as text and as LaTeX."""

from __future__ import annotations

import math
import re

from kermack.language.specification import literal
from kermack.language.structure import Structure
from kermack.language.syntax.expression import Call, Expr, Name, Number, is_date
from kermack.language.syntax.statements import Definition

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "epsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "phi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Phi",
            "Psi",
            "Omega",
        ],
        strict=True,
    )
)
_MOST_PIECES = 8  # of a schedule; the model's text has them all
_BINDING = {"+": 1, "neg": 2, "*": 3, "/": 3, "^": 4}


def latex_name(name: str) -> str:
    stem, index = re.fullmatch(r"(.+?)(?:_(.+)|(\d*))", name).group(1, 2)  # type: ignore[union-attr]
    index = index or name[len(stem) :]
    stem = GREEK.get(stem, stem)
    escaped = stem.replace("_", r"\_")
    head = (
        f"\\{stem}"
        if stem in GREEK.values()
        else stem
        if len(stem) == 1
        else f"\\mathit{{{escaped}}}"
    )
    return head + ("_{" + index.replace("_", r"\_") + "}" if index else "")


def show(expr: Expr, latex: bool = False, least: int = 0) -> str:
    """In brackets if it binds less tightly than `least`."""
    if isinstance(expr, Number):
        text = ("\\pi" if latex else "pi") if expr.value == math.pi else f"{expr.value:.10g}"
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text) if latex else text
    if isinstance(expr, Name):
        return latex_name(expr.name) if latex and not is_date(expr.name) else expr.name
    text = _call(expr, latex)
    if _BINDING.get(expr.function, 9) >= least:
        return text
    return f"\\left({text}\\right)" if latex else f"({text})"


def _call(call: Call, latex: bool) -> str:
    function, args = call.function, call.args
    if function == "+":
        return _signed_sum([(1, arg) for arg in args], latex)
    if function == "neg":
        return "-" + show(args[0], latex, 3)
    if function == "*":
        sign = " * " if not latex else " \\cdot " if isinstance(args[1], Number) else " \\, "
        return sign.join(show(arg, latex, 3) for arg in args)
    if function == "/" and latex:
        return f"\\frac{{{show(args[0], True)}}}{{{show(args[1], True)}}}"
    if function == "/":
        return f"{show(args[0], False, 3)} / {show(args[1], False, 4)}"
    if function == "^":
        return show(args[0], latex, 5) + (
            f"^{{{show(args[1], True)}}}" if latex else f"^{show(args[1], False, 5)}"
        )
    inside = ", ".join(show(arg, latex) for arg in args[function == "choose" :])
    if function == "choose":
        return f"[{inside}]"
    if function == "sqrt" and latex:
        return f"\\sqrt{{{inside}}}"
    return (
        f"\\operatorname{{{function}}}\\left({inside}\\right)" if latex else f"{function}({inside})"
    )


def _signed_sum(terms: list[tuple[int, Expr]], latex: bool) -> str:
    text = ""
    for sign, term in terms:
        if isinstance(term, Call) and term.function == "neg":
            sign, term = -sign, term.args[0]
        text += (" + " if sign > 0 else " - ") if text else ("-" if sign < 0 else "")
        text += show(term, latex, 2 if sign > 0 else 3)
    return text or "0"


def equations(structure: Structure, step: float | None = None, latex: bool = False) -> list[str]:
    """One for each compartment, then the definitions. With a `step`, the difference equations."""
    lines = []
    for name in structure.compartments:
        steady = (flow for flow in structure.written if flow.when is None)
        terms = [
            (1 if f.target == name else -1, f.rate) for f in steady if name in (f.source, f.target)
        ]
        own, change = show(Name(name), latex), _signed_sum(terms, latex)
        if step:
            factor = "" if step == 1 else literal(step) + (" " if latex else " * ")
            lines.append(f"{own}(t + {literal(step)}) = {own} + {factor}({change})")
        else:
            lines.append(f"\\frac{{d{own}}}{{dt}} = {change}" if latex else f"d{own}/dt = {change}")
    defined = [
        item
        for item in structure.definitions
        if item.name not in structure.sizes or item.name == "N"
    ]
    if any("N" in flow.rate.names for flow in structure.written) and "N" not in (
        *(d.name for d in defined),
        *structure.compartments,
    ):
        lines.append(f"N = {show(structure.quantities['N'], latex)}")
    return lines + [_definition(item, latex) for item in defined]


def _definition(item: Definition, latex: bool) -> str:
    word = " \\text{ from } " if latex else " from "
    pairs = list(zip(item.values[1:], item.times, strict=True))
    later = [f", {show(value, latex)}{word}{show(time, latex)}" for value, time in pairs]
    later[_MOST_PIECES:] = [", ..."] if len(later) > _MOST_PIECES else []
    return f"{show(Name(item.name), latex)} = {show(item.values[0], latex)}{''.join(later)}"
