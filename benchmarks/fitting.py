"""The boarding school: seconds for a fit, for an effective posterior draw, and for a forecast."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln
from timing import best

DAYS = np.array([0.0, *range(3, 15)])
IN_BED = np.array([1, 25, 75, 227, 296, 258, 236, 192, 126, 71, 28, 11, 7])
SCHOOL = {"N": 763, "I": 1, "prevalence": "in_bed"}
PRIORS = ("beta ~ normal(2, 1)", "gamma ~ normal(0.4, 0.5)", "overdispersion ~ exponential(5)")
GOOD_START = np.log([1.5, 0.5, 0.1])


def log_likelihood(logs):
    beta, gamma, spread = np.exp(logs)

    def slopes(y, t):
        new = beta * y[0] * y[1] / 763
        return -new, new - gamma * y[1]

    mean, size = np.maximum(odeint(slopes, (762, 1), DAYS)[:, 1], 1e-9), 1 / spread
    terms = gammaln(IN_BED + size) - gammaln(size) + size * np.log(size) + IN_BED * np.log(mean)
    return np.sum(terms - (IN_BED + size) * np.log(size + mean))


def kermack_fit():
    import kermack as km

    return {"seconds": best(lambda: km.fit("sir", "boarding-school", **SCHOOL))}


def nelder_mead_fit():
    from scipy.optimize import minimize

    return {
        "seconds": best(
            lambda: minimize(lambda x: -log_likelihood(x), GOOD_START, method="Nelder-Mead")
        )
    }


def kermack_posterior():
    import kermack as km

    def run():
        return km.fit("sir", "boarding-school", *PRIORS, **SCHOOL, method="bayes", seed=1)

    return {"seconds": best(run) / min(one.ess for one in run().parameters.values())}


def emcee_posterior():
    import emcee

    def log_posterior(logs):
        beta, gamma, spread = np.exp(logs)
        return (
            log_likelihood(logs)
            + logs.sum()
            - (beta - 2) ** 2 / 2
            - 2 * (gamma - 0.4) ** 2
            - 5 * spread
        )

    sampler, rng = emcee.EnsembleSampler(32, 3, log_posterior), np.random.default_rng(1)
    began = time.perf_counter()
    sampler.run_mcmc(np.log([1.73, 0.54, 0.09]) + 0.01 * rng.standard_normal((32, 3)), 2200)
    seconds = time.perf_counter() - began
    return {
        "seconds": seconds * sampler.get_autocorr_time(discard=200, quiet=True).max() / (32 * 2000)
    }


def numpyro_posterior():
    import diffrax
    import jax
    import numpyro
    from numpyro import distributions as dist

    numpyro.enable_x64()

    def slopes(t, y, rates):
        new = rates[0] * y[0] * y[1] / 763
        return jax.numpy.stack([-new, new - rates[1] * y[1]])

    def model():
        beta = numpyro.sample("beta", dist.TruncatedNormal(2, 1, low=0))
        gamma = numpyro.sample("gamma", dist.TruncatedNormal(0.4, 0.5, low=0))
        spread = numpyro.sample("spread", dist.Exponential(5))
        options = {
            "saveat": diffrax.SaveAt(ts=DAYS),
            "stepsize_controller": diffrax.PIDController(1e-7, 1e-7),
            "throw": False,
        }
        run = diffrax.diffeqsolve(
            diffrax.ODETerm(slopes),
            diffrax.Tsit5(),
            0,
            14,
            0.1,
            jax.numpy.array([762.0, 1.0]),
            (beta, gamma),
            **options,
        )
        numpyro.sample(
            "in_bed", dist.NegativeBinomial2(run.ys[:, 1].clip(1e-9), 1 / spread), obs=IN_BED
        )

    began = time.perf_counter()
    kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_median)
    mcmc = numpyro.infer.MCMC(kernel, num_warmup=1000, num_samples=1000, progress_bar=False)
    mcmc.run(jax.random.PRNGKey(1))
    sizes = [
        numpyro.diagnostics.effective_sample_size(np.asarray(x))
        for x in mcmc.get_samples(True).values()
    ]
    return {"seconds": (time.perf_counter() - began) / float(min(sizes))}


def kermack_forecast():
    from drift_coverage import drifting

    import kermack as km

    data, options = (
        drifting(0, 16)[0],
        {"N": 1e7, "sigma": 1 / 3, "gamma": 0.2, "incidence": "cases"},
    )
    return {"seconds": best(lambda: km.forecast("seir", data, **options))}


STAN = """
functions {
  vector sir(real t, vector y, real beta, real gamma) {
    real infections = beta * y[1] * y[2] / 763;
    return [-infections, infections - gamma * y[2]]';
  }
}
data { array[12] real days; array[13] int in_bed; }
parameters { real<lower=0> beta; real<lower=0> gamma; real<lower=0> spread; }
model {
  array[12] vector[2] y = ode_rk45(sir, [762, 1]', 0, days, beta, gamma);
  beta ~ normal(2, 1);
  gamma ~ normal(0.4, 0.5);
  spread ~ exponential(5);
  in_bed ~ neg_binomial_2(append_array({1.0}, y[:, 2]), 1 / spread);
}
"""


def cmdstan_posterior():
    """Without its compile."""
    import cmdstanpy

    try:
        cmdstanpy.cmdstan_path()
    except ValueError:
        raise ModuleNotFoundError("CmdStan") from None
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder) / "school.stan").write_text(STAN)
        model, began = cmdstanpy.CmdStanModel(stan_file=source), time.perf_counter()
        data = {"days": DAYS[1:], "in_bed": IN_BED}
        found = model.sample(data, parallel_chains=1, seed=1, show_progress=False)
        seconds = time.perf_counter() - began
        return {"seconds": seconds / found.summary()["ESS_bulk"].iloc[1:].min()}
