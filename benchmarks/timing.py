"""How the benchmarks measure: each side of a comparison in a process of its own."""

import importlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

ENVIRONMENT = {
    "PYTHONDONTWRITEBYTECODE": "",  # an installed package has its bytecode
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
}


def best(work, seconds=0.7, least=3):
    """The shortest of repeated timings, after one that is not counted. Noise only ever adds."""
    work()
    found, deadline = [], time.perf_counter() + seconds
    while len(found) < least or time.perf_counter() < deadline:
        start = time.perf_counter()
        work()
        found.append(time.perf_counter() - start)
    return min(found)


def loosest(error_at, limit, tolerances):
    """The first of the tolerances whose achieved error is below `limit`, and that error."""
    return next((tol, error) for tol in tolerances if (error := error_at(tol)) < limit)


def measure(module, function, *arguments, threads=1):
    """What `function` returns, with the peak memory of its process. None if a peer is absent."""
    call = json.dumps([module, function, arguments, threads])
    done = subprocess.run(
        [sys.executable, __file__, call],
        env=os.environ | ENVIRONMENT,
        capture_output=True,
        text=True,
        cwd=Path(__file__).parent,
    )
    if done.returncode and "ModuleNotFoundError" in done.stderr:
        return None
    if done.returncode:
        raise RuntimeError(f"{module}.{function} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1]) | {"threads": threads}


def peak_megabytes(of_children):
    import resource

    who = resource.RUSAGE_CHILDREN if of_children else resource.RUSAGE_SELF
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    module, function, arguments, threads = json.loads(sys.argv[1])
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    found = getattr(importlib.import_module(module), function)(*arguments)
    print(json.dumps(found | {"megabytes": peak_megabytes(found.get("child"))}))
