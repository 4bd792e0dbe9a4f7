"""Stochastic SIR with N = 100,000: seconds for an event, or for a binomial run."""

import numpy as np
from timing import best

N, SEED, BETA, GAMMA, RUNS, STEP = 100_000, 10, 0.3, 0.1, 64, 0.1


def _kermack(**options):
    import kermack as km

    sir = km.model("sir", N=N, I=SEED, beta=BETA, gamma=GAMMA)
    return lambda: km.simulate(sir, until=160, seed=1, **options).values


def kermack_exact(workers):
    run = _kermack(dynamics="gillespie", runs=RUNS, workers=workers)
    return {"seconds": best(run) / run()[..., 3:].sum()}


def rebop_exact():
    import rebop

    sir = rebop.Gillespie()
    sir.add_reaction(BETA / N, ["S", "I"], ["I", "I"])
    sir.add_reaction(GAMMA, ["I"], ["R"])

    def run():
        return [
            sir.run({"S": N - SEED, "I": SEED}, tmax=160, nb_steps=160, rng=k) for k in range(RUNS)
        ]

    events = sum(int(N - SEED - one.S[-1] + one.R[-1]) for one in run())
    return {"seconds": best(run) / events}


def kermack_binomial(workers):
    return {
        "seconds": best(_kermack(dynamics="binomial", step=STEP, runs=1000, workers=workers)) / 1000
    }


def numpy_binomial():
    def run():
        rng, found = np.random.default_rng(1), []
        s, i = np.full(1000, N - SEED), np.full(1000, SEED)
        for step in range(1600):
            new = rng.binomial(s, -np.expm1(-BETA * STEP / N * i))
            s, i = s - new, i + new - rng.binomial(i, -np.expm1(-GAMMA * STEP))
            if step % 10 == 9:
                found.append((s, i))
        return found

    return {"seconds": best(run) / 1000}
