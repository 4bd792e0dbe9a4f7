"""Fits with chance: the particle filter beside pypomp's, and whole fits."""

import numpy as np
import pandas as pd
from timing import best

# Measles in Consett in 1948, from the course kingaa/sbied.
CASES = [0, 0, 2, 0, 3, 0, 1, 0, 2, 4, 2, 4, 7, 34, 35, 22, 18, 75, 43, 47, 44, 63, 49, 17, 19, 16]
CASES += [1, 2, 0, 1, 1, 1, 1, 1, 4, 1, 0, 1, 0, 0, 0, 0]
CONSETT = pd.DataFrame({"week": range(1, 43), "cases": CASES})
KNOWN = {"N": 38000, "I": 1, "time_unit": "week", "gamma": 2, "overdispersion": 0.1}
KNOWN |= {"dynamics": "binomial", "step": 1 / 7, "incidence": "cases=recovery"}
AT_THE_TOP = {"R": 14722, "beta": 3.629251, "reporting": 0.0556942}
TOP = -104.35
PARTICLES = 10_000
STEPS = 42 * 7


def kermack_step(particles=PARTICLES):
    import kermack as km

    fit = km.fit("sir", CONSETT, **KNOWN, **AT_THE_TOP, particles=64)
    filtering = fit.problem.particle_filter(particles, 1)
    assert abs(filtering.replicates(fit.point, 1, 0)[0].log_likelihood - TOP) < 0.5
    return {"seconds": best(lambda: filtering.replicates(fit.point, 1, 0)) / (particles * STEPS)}


def pypomp_step():
    import jax
    import jax.numpy as jnp
    import pypomp
    from jax.scipy.stats import nbinom
    from pypomp.random import fast_binomial

    def rinit(theta_, key, covars, t0):
        return {"S": 38000.0 - 1 - theta_["R"], "I": 1.0, "H": 0.0}

    def rproc(X_, theta_, key, covars, t, dt):
        first, second = jax.random.split(key)
        force = theta_["beta"] * X_["I"] / 38000
        infected = fast_binomial(first, X_["S"], -jnp.expm1(-force * dt))
        recovered = fast_binomial(second, X_["I"], -jnp.expm1(-2 * dt))
        return {
            "S": X_["S"] - infected,
            "I": X_["I"] + infected - recovered,
            "H": X_["H"] + recovered,
        }

    def dmeas(Y_, X_, theta_, covars, t):
        return nbinom.logpmf(Y_["cases"], 10, 10 / (10 + theta_["reporting"] * X_["H"] + 1e-5))

    model = pypomp.Pomp(
        CONSETT.set_index("week").astype(float),
        pypomp.PompParameters({name: float(value) for name, value in AT_THE_TOP.items()}),
        ["S", "I", "H"],
        0.0,
        rinit,
        rproc,
        dmeas=dmeas,
        nstep=7,
        accumvars=["H"],
    )

    def one_filter():
        model.pfilter(PARTICLES, key=jax.random.key(1))
        return float(np.ravel(model.results_history[-1].logLiks)[0])

    assert abs(one_filter() - TOP) < 0.5
    return {"seconds": best(one_filter) / (PARTICLES * STEPS)}


def linear_noise_fit():
    from outbreaks import by_chance, known_rates

    import kermack as km

    cases = by_chance("seir", 10_000, 10, 1.8, np.random.default_rng(1))[0][:100]
    data = pd.DataFrame({"day": range(1, 101), "cases": cases})
    given = {"N": 10_000, "incidence": "cases", "dynamics": "gillespie", **known_rates("seir")}
    return {"seconds": best(lambda: km.fit("seir", data, **given, likelihood="linear-noise"))}


def consett_fits(seeds=20):
    """The slowest of the fits, and how many come within 1 of the top."""
    import time

    import kermack as km

    times, heights = [], []
    for seed in range(seeds + 1):
        start = time.perf_counter()
        fit = km.fit("sir", CONSETT, **KNOWN, estimate="R", under_reported=True, seed=seed)
        times.append(time.perf_counter() - start)
        heights.append(fit.log_likelihood if fit.evaluation.particles else -np.inf)
    reached = sum(height > TOP - 1 for height in heights[1:])
    note = f"median {np.median(times[1:]):.1f} s; {reached} of {seeds} within 1 of the top"
    return {"seconds": max(times[1:]), "note": note}
