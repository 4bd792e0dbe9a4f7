"""An expression as text and as LaTeX."""

from __future__ import annotations

import math
import re

from kermack.language.syntax.expression import CONDITIONS, Call, Expr, Name, Number, is_date
from kermack.language.syntax.statements import Declaration, Definition, Flow, Statement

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
_BINDING = {"or": -2, "and": -1, "+": 1, "neg": 2, "*": 3, "/": 3, "^": 4}
_BINDING |= dict.fromkeys(("<", "<=", ">", ">="), 0)
_IN_LATEX = {"<=": "\\le", ">=": "\\ge", "and": "\\text{ and }", "or": "\\text{ or }"}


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


def show(expr: Expr, latex: bool = False, least: int = -9) -> str:
    """In brackets if it binds less tightly than `least`."""
    if isinstance(expr, Number):
        text = f"{expr.value:.10g}"
        if expr.value == math.pi:
            text = "\\pi" if latex else "pi"
        elif not latex and float(text) != expr.value:  # text is read back
            text = repr(float(expr.value))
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
        return signed_sum([(1, arg) for arg in args], latex)
    if function in CONDITIONS:
        sign = _IN_LATEX.get(function, function) if latex else function
        return f" {sign} ".join(show(arg, latex, _BINDING[function] + 1) for arg in args)
    if function == "pick":
        return show(args[0], latex, 5) + show(args[1]).removeprefix("@")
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


def signed_sum(terms: list[tuple[int, Expr]], latex: bool) -> str:
    text = ""
    for sign, term in terms:
        if isinstance(term, Call) and term.function == "neg":
            sign, term = -sign, term.args[0]
        text += (" + " if sign > 0 else " - ") if text else ("-" if sign < 0 else "")
        text += show(term, latex, 2 if sign > 0 else 3)
    return text or "0"


def definition_line(item: Definition, latex: bool = False, most: int | None = None) -> str:
    """With no more than `most` of a schedule's changes."""
    word, every = (
        f" \\text{{ {one} }} " if latex else f" {one} "
        for one in ("when" if item.is_triggered else "from", "every")
    )
    pairs = list(zip(item.values[1:], item.times, strict=True))
    later = [f", {show(value, latex)}{word}{show(time, latex)}" for value, time in pairs[:most]]
    later += [", ..."] if len(later) < len(pairs) else []
    later += [every + show(item.period, latex)] if item.period else []
    return f"{show(Name(item.name), latex)} = {show(item.values[0], latex)}{''.join(later)}"


def flow_line(flow: Flow) -> str:
    """For a flow within one group."""
    ends = f"{flow.source or ''} -> {flow.target or ''}".strip()
    text = f"{flow.name}: {ends}" if flow.name else ends
    if flow.when is None:
        return f"{text} at {show(flow.rate)}"
    text += f" by {show(flow.rate)} {'when' if flow.is_triggered else 'on'} {show(flow.when)}"
    return f"{text} every {show(flow.period)}" if flow.period else text


def statement_line(item: Statement) -> str:
    if isinstance(item, Flow):
        return flow_line(item)
    if isinstance(item, Definition):
        return definition_line(item)
    if isinstance(item, Declaration):
        return f"{item.name}: {', '.join(member.name for member in item.members)}"
    return f"{item.name} ~ {item.family}({', '.join(map(repr, item.arguments))})"
