"""Solving ODEs. Every solver gets the loosest tolerance that keeps its error below 1e-7 N."""

import time

import numpy as np
from scipy.integrate import odeint
from timing import best, loosest

N, GAMMA, SIGMA = 1000.0, 0.1, 0.25
START, TIMES = np.array([N - 1, 1, 0]), np.arange(161.0)
WIDE_START = np.array([1e6 - 10, 10, 0])
RUNS, LIMIT = 10_240, 1e-7
BETAS = np.random.default_rng(0).uniform(0.2, 0.4, RUNS)
FEW = BETAS[:64].tolist()
TOLERANCES = [10 ** (-k / 4) for k in range(16, 48)]


def slopes(y, t, beta):
    """In the manner of the example in odeint's manual."""
    s, i, _ = y
    return [-beta * s * i / N, beta * s * i / N - GAMMA * i, GAMMA * i]


def timed(solver_for, count=None, exact=None, people=N):
    """`solver_for(tolerance)` gives a function that returns runs. The first are checked."""
    if exact is None:
        exact = np.array([odeint(slopes, START, TIMES, (b,), rtol=1e-13, atol=1e-13) for b in FEW])

    def error_at(tolerance):
        found = np.asarray(solver_for(tolerance)()[: len(exact)])
        return np.abs(found[..., : exact.shape[-1]] - exact).max() / people

    tolerance, error = loosest(error_at, LIMIT, TOLERANCES)
    return {"seconds": best(solver_for(tolerance)) / (count or len(exact)), "error": error}


def kermack_one():
    import kermack as km

    sir = km.model("sir", N=N, I=1, gamma=GAMMA)
    return timed(
        lambda tol: (
            lambda: [km.simulate(sir.set(beta=b), until=160, tolerance=tol).values for b in FEW]
        )
    )


def odeint_one():
    return timed(
        lambda tol: lambda: [odeint(slopes, START, TIMES, (b,), rtol=tol, atol=tol) for b in FEW]
    )


def _heyoka_sir():
    import heyoka as hy

    s, i, r = hy.make_vars("s", "i", "r")
    new = hy.par[0] * s * i / N
    return hy, [(s, -new), (i, new - GAMMA * i), (r, GAMMA * i)]


def _heyoka_runs(integrator, start, betas):
    found = []
    for beta in betas:
        integrator.time, integrator.state[:], integrator.pars[0] = 0.0, start, beta
        found.append(integrator.propagate_grid(TIMES)[-1])
    return found


def heyoka_one():
    hy, system = _heyoka_sir()

    def solver_for(tol):
        integrator = hy.taylor_adaptive(system, START, tol=tol, pars=[0.3])
        return lambda: _heyoka_runs(integrator, START, FEW)

    return timed(solver_for)


def kermack_many(workers):
    import kermack as km

    sir = km.model("sir", N=N, I=1, gamma=GAMMA)
    return timed(
        lambda tol: (
            lambda: (
                km.simulate(
                    sir, until=160, over={"beta": BETAS}, tolerance=tol, workers=workers
                ).values
            )
        ),
        RUNS,
    )


def heyoka_many():
    hy, system = _heyoka_sir()
    width = hy.recommended_simd_size()
    start, grid = (np.repeat(x[:, None], width, axis=1) for x in (START, TIMES))

    def solver_for(tol):
        integrator = hy.taylor_adaptive_batch(system, start, tol=tol, pars=np.ones((1, width)))

        def run():
            found = np.empty((RUNS // width, len(TIMES), 3, width))
            for k, betas in enumerate(BETAS.reshape(-1, width)):
                integrator.set_time(0.0)
                integrator.state[:], integrator.pars[0] = start, betas
                found[k] = integrator.propagate_grid(grid)[-1]
            return found[: len(FEW) // width].transpose(0, 3, 1, 2).reshape(-1, len(TIMES), 3)

        return run

    return timed(solver_for, RUNS)


def diffrax_many():
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, beta: jax.numpy.stack(slopes(y, t, beta)))

    def one(beta, tol):
        control, save = diffrax.PIDController(tol, tol), diffrax.SaveAt(ts=TIMES)
        return diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            0,
            160,
            0.1,
            START,
            beta,
            saveat=save,
            stepsize_controller=control,
        ).ys

    many = jax.jit(jax.vmap(one, (0, None)))
    return timed(lambda tol: lambda: many(BETAS, tol).block_until_ready(), RUNS)


def _groups(width):
    """Reciprocal contacts, the people of each group, and a right-hand side in NumPy."""
    rng = np.random.default_rng(1)
    people, pairs = rng.uniform(5e4, 2e5, width), rng.random((width, width))
    contacts = (pairs + pairs.T) * people / people.sum()

    def grouped(y, t, beta):
        s, e, i, _ = y.reshape(4, width)
        new = beta * s * (contacts @ (i / people))
        return np.concatenate([-new, new - SIGMA * e, SIGMA * e - GAMMA * i, GAMMA * i])

    start = np.concatenate([0.9999 * people, 0 * people, 1e-4 * people, 0 * people])
    return contacts, people, grouped, start


def _timed_groups(width, solver_for, layout=lambda runs: runs):
    _, people, grouped, start = _groups(width)
    exact = np.array([odeint(grouped, start, TIMES, (b,), rtol=1e-12, atol=1e-9) for b in FEW[:4]])
    return timed(solver_for, exact=layout(exact), people=people.sum())


def kermack_groups(width):
    import pandas as pd

    import kermack as km

    contacts, people, *_ = _groups(width)
    km.simulate("si", N=9, beta=1, until=1)  # loads the kernel, which is not this model's cost
    began = time.perf_counter()
    seir = km.model(
        "seir",
        contact_matrix=pd.DataFrame(contacts),
        N=people,
        I=1e-4 * people,
        sigma=SIGMA,
        gamma=GAMMA,
    )
    km.simulate(seir.set(beta=0.3), until=1)
    ready = time.perf_counter() - began
    found = _timed_groups(
        width,
        lambda tol: (
            lambda: [
                km.simulate(seir.set(beta=b), until=160, tolerance=tol).values for b in FEW[:4]
            ]
        ),
        lambda runs: runs.reshape(4, len(TIMES), 4, width).transpose(0, 3, 1, 2),
    )
    return found | {"ready": ready}


def odeint_groups(width):
    *_, grouped, start = _groups(width)
    return _timed_groups(
        width,
        lambda tol: (
            lambda: [odeint(grouped, start, TIMES, (b,), rtol=tol, atol=tol) for b in FEW[:4]]
        ),
    )


def heyoka_groups(width):
    import heyoka as hy

    contacts, people, _, start = _groups(width)
    s, e, i, r = ([hy.make_vars(f"{name}{k}") for k in range(width)] for name in "seir")
    new = [
        hy.par[0] * s[k] * hy.sum([c * x for c, x in zip(contacts[k] / people, i, strict=True)])
        for k in range(width)
    ]
    system = [(s[k], -new[k]) for k in range(width)] + [
        (e[k], new[k] - SIGMA * e[k]) for k in range(width)
    ]
    system += [(i[k], SIGMA * e[k] - GAMMA * i[k]) for k in range(width)] + [
        (r[k], GAMMA * i[k]) for k in range(width)
    ]

    def solver_for(tol):
        integrator = hy.taylor_adaptive(system, start, tol=tol, pars=[0.3])
        return lambda: _heyoka_runs(integrator, start, FEW[:4])

    return _timed_groups(width, solver_for)


def _wide_ensemble():
    rng = np.random.default_rng(0)
    return rng.uniform(0.3, 0.6, RUNS), rng.uniform(0.08, 0.2, RUNS)


def _wide_error(found):
    def wide(y, t, beta, gamma):
        new = beta * y[0] * y[1] / 1e6
        return -new, new - gamma * y[1], gamma * y[1]

    pairs = np.transpose(_wide_ensemble())[: len(found)]
    exact = [odeint(wide, WIDE_START, TIMES, tuple(p), rtol=1e-13, atol=1e-12) for p in pairs]
    return np.abs(found[..., :3] - exact).max() / 1e6


def kermack_default():
    import kermack as km

    sir, over = (
        km.model("sir", N=1e6, I=10),
        dict(zip(("beta", "gamma"), _wide_ensemble(), strict=True)),
    )

    def run():
        return km.simulate(sir, until=160, over=over, workers=1).values

    return {"seconds": best(run) / RUNS, "error": _wide_error(run()[:64])}


def heyoka_default():
    import heyoka as hy

    s, i, r = hy.make_vars("s", "i", "r")
    new, old = hy.par[0] * s * i / 1e6, hy.par[1] * i
    start, grid = (np.repeat(x[:, None], 8, axis=1) for x in (WIDE_START, TIMES))
    integrator = hy.taylor_adaptive_batch(
        [(s, -new), (i, new - old), (r, old)], start, tol=1e-8, pars=np.ones((2, 8))
    )
    batches = np.reshape(_wide_ensemble(), (2, -1, 8)).swapaxes(0, 1)

    def run():
        found = np.empty((len(batches), len(TIMES), 3, 8))
        for k, rates in enumerate(batches):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = start, rates
            found[k] = integrator.propagate_grid(grid)[-1]
        return found[:8].transpose(0, 3, 1, 2).reshape(-1, len(TIMES), 3)

    return {"seconds": best(run) / RUNS, "error": _wide_error(run())}
