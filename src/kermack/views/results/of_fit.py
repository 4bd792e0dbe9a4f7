"""A fit in words and tables."""

from __future__ import annotations

from collections.abc import Mapping

from kermack.inference.estimates import Estimate
from kermack.inference.result import Fit
from kermack.views.digits import at_moment, moment, number, uncertain
from kermack.views.pictures import fit_plots
from kermack.views.pictures.trajectories import Drawer, plots_of_a_run
from kermack.views.results.of_reading import facts
from kermack.views.summary import Figure, Summary, Table, excerpt

_METHODS = {"mle": "maximum likelihood", "bayes": "Bayesian inference"}
_INTERVALS = {
    "profile": "Intervals are 95% profile-likelihood intervals, for derived quantities too.",
    "curvature": "Intervals are 95% intervals from the curvature, by the delta method.",
    "posterior": "Estimates are posterior medians, with central 95% intervals.",
    "none": "Nothing was estimated.",
    "gaussian": (
        "Intervals are 95% intervals from a Gaussian approximation, over the smoothness of the "
        "walk."
    ),
}


def plots(fit: Fit) -> dict[str, Drawer]:
    kinds: dict[str, Drawer] = {"fit": fit_plots.draw_fit, "residuals": fit_plots.draw_residuals}
    if fit.problem.chance:
        kinds["hidden-course"] = fit_plots.draw_hidden_course
        kinds["other-outbreaks"] = fit_plots.draw_other_outbreaks
    if fit.profiles:
        kinds["profiles"] = fit_plots.draw_profiles
    if fit.uncertainty.kind == "posterior":
        kinds |= {"pairs": fit_plots.draw_pairs, "traces": fit_plots.draw_traces}
    infects = not fit.given_model.structure.infection.problem
    kinds |= plots_of_a_run(lambda own: (own.bound, own.until), infects)
    return kinds | ({"r-effective": fit_plots.draw_reproduction} if "r-effective" in kinds else {})


def summarise(fit: Fit) -> Summary:
    series = [
        (one.measure.column, one.measure.kind, one.measure.meaning, f"{len(one.values)} counts")
        for one in fit.series
    ]
    derived = {
        name: one
        for name, one in fit.derived.items()
        if one.estimate is not None and name not in fit.parameters
    }
    tables = [
        Table("Counts", (), series),
        _estimates("Parameters", fit.parameters),
        _estimates("Derived", derived),
    ]
    if fit.reports_drift:
        tables.append(_over_time(fit))
    tables.append(Table("Priors", (), list(fit.priors.items())))
    title = f"{fit.given_model.name} fitted to {fit.counts.name}"
    return Summary(
        title,
        _lead(fit),
        tables,
        method=_method(fit),
        figures=_figures(fit),
        model=fit.model,
        data=facts(fit.counts),
        seed=fit.options.seed,
        plots=_reported_plots(fit),
    )


def _method(fit: Fit) -> list[str]:
    model, method = fit.given_model, fit.options.method
    if method == "ls":
        how, score = "least squares", f"Sum of squares {number(fit.sum_of_squares, 6)}."
    else:
        how = f"{_METHODS[method]}, with {fit.noise_title} noise"
        score = "Highest log-likelihood" if len(fit.point) else "Log-likelihood"
        score += f" {fit.log_likelihood:.2f}, AIC {fit.aic:.1f}."
    start = f"The model starts {at_moment(model, model.clock.start, 6)}."
    found = [f"Fitted by {how}.", _INTERVALS[fit.uncertainty.kind], score, start]
    if fit.problem.chance:
        found[1:1] = _about_chance(fit)
    if method == "bayes":
        found.append(f"The seed was {fit.options.seed}.")
    return found


def _about_chance(fit: Fit) -> list[str]:
    model, how = fit.given_model, fit.evaluation
    steps = f"in binomial steps of {model.step:.4g}" if model.step else "event by event"
    found = [f"The model spreads by chance, {steps}."]
    if how.particles:
        found.append(
            f"The likelihood is from {how.replicates} filters of {how.particles:,} particles, "
            "with a "
            f"standard error of {how.standard_error:.2g} in its logarithm."
        )
    else:
        found.append("The likelihood is the linear-noise approximation.")
    return [*found, "The peak and the totals are those of this outbreak's hidden course, run on."]


def _reported_plots(fit: Fit) -> list[str]:
    kinds = ["fit", "r-effective", "residuals"] if fit.walk else ["fit", "residuals"]
    if fit.problem.chance:
        kinds[1:1] = ["other-outbreaks", "hidden-course"]
    if fit.options.method == "bayes":
        kinds.append("pairs")
    elif fit.profiles:
        kinds.append("profiles")
    return kinds


def _texts(one: Estimate) -> tuple[str, str]:
    return uncertain(one.estimate, one.lower, one.upper)


def _estimates(title: str, estimates: Mapping[str, Estimate]) -> Table:
    is_bayes = any(one.ess for one in estimates.values())
    rows = [
        (
            name,
            *_texts(one),
            one.unit,
            *(_convergence(one) if is_bayes else ()),
        )
        for name, one in estimates.items()
    ]
    header = ("", "estimate", "95% interval", "unit")
    if is_bayes:
        return Table(title, (*header, "ESS", "R-hat"), rows, "<><<>>")
    return Table(title, header, rows, "<><<")


def _convergence(one: Estimate) -> tuple[str, str]:
    return (number(round(one.ess, -1)), f"{one.rhat or 1:.3f}") if one.ess else ("", "")


def _over_time(fit: Fit) -> Table:
    found = fit.reproduction
    texts = [
        uncertain(*row)
        for row in zip(found["R_effective"], found["lower"], found["upper"], strict=True)
    ]
    when = [moment(fit.given_model, time, 4) for time in found["time"]]
    return excerpt(
        "Over time",
        {"": when, "R_effective": [t[0] for t in texts], "95% interval": [t[1] for t in texts]},
    )


def _is_known(one: Estimate) -> bool:
    return one.estimate is not None and one.lower is not None and one.upper is not None


def _to_vaccinate(fit: Fit) -> Estimate | None:
    """In percent."""
    one = fit.derived["R0"]
    if one.estimate is None or one.lower is None or one.upper is None or fit.walk:
        return None
    middle, low, high = fit.herd_immunity((one.estimate, one.lower, one.upper))
    return Estimate(100 * middle, 100 * low, 100 * high)


def _with_span(one: Estimate, sign: str = "") -> str:
    value, span = _texts(one)
    return f"{value}{sign}" if span == "fixed" else f"{value}{sign} ({span}{sign})"


def _peak_time(fit: Fit) -> str:
    one, model = fit.derived["peak_time"], fit.given_model
    text = _texts(one)[0].replace(",", "")
    return at_moment(model, one.estimate if model.clock.origin else float(text), 7)


def _lead(fit: Fit) -> list[str]:
    found, lead = fit.derived, []
    if not len(fit.point):
        lead.append(f"At the stated values the log-likelihood is {fit.log_likelihood:.2f}.")
    if _is_known(found["R0"]):
        value, span = _texts(found["R0"])
        if span != "fixed":
            value += f" (95% interval {span})"
        lead.append(f"R0 is {value} at the start." if fit.walk else f"R0 is {value}.")
    elif found["R0"].estimate is not None:
        lead.append("These data do not determine R0.")
        if _is_known(growth := found["growth_rate"]):
            lead.append(f"The growth rate is {_with_span(growth)} {growth.unit}.")
    if fit.reports_drift:
        latest = Estimate(*(fit.reproduction[key][-1] for key in ("R_effective", "lower", "upper")))
        return [
            *lead,
            f"At the end of the data the effective reproduction number is {_with_span(latest)}.",
        ]
    if fit.until is not None and found["peak_time"].estimate == fit.until:
        lead.append(
            f"It is still rising at the end, with {_with_span(found['peak_size'])} infectious."
        )
    elif _is_known(found["peak_size"]) and _is_known(found["peak_time"]):
        lead.append(
            f"The epidemic peaks {_peak_time(fit)}, with {_with_span(found['peak_size'])} "
            "infectious."
        )
    if _is_known(found["total_infected"]):
        until = "In all" if fit.until is None else f"By {moment(fit.given_model, fit.until)}"
        lead.append(f"{until}, {_with_span(found['total_infected'])} are infected.")
    if (share := _to_vaccinate(fit)) and share.estimate:
        lead.append(f"Making {_with_span(share, '%')} immune beforehand would prevent it.")
    return lead


def _figures(fit: Fit) -> list[Figure]:
    def figure(label: str, one: Estimate, sign: str = "") -> Figure:
        value, span = _texts(one)
        return (
            Figure(label, value + sign, span if span == "fixed" else span + sign)
            if _is_known(one)
            else Figure(label, "not determined")
        )

    found = fit.derived
    if fit.reports_drift:
        latest = Estimate(*(fit.reproduction[key][-1] for key in ("R_effective", "lower", "upper")))
        return [figure("R0 at the start", found["R0"]), figure("R effective, latest", latest)]
    labels = {
        "R0": "R0",
        "peak_size": "Infectious at peak",
        "total_infected": "Infected in all",
    }
    figures = [
        figure(label, found[key])
        for key, label in labels.items()
        if found[key].estimate is not None
    ]
    return figures + (
        [figure("Share to vaccinate", share, "%")] if (share := _to_vaccinate(fit)) else []
    )
