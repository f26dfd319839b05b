"""The timings of docs/performance.md: `python -m bayes_pcl.benchmark.speed`.

Each case runs alone in a new process, so that its memory and its compiling are its own.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import bayes_pcl as pcl
from bayes_pcl.simulations import Simulation

# method, design, rows, repeats
CASES = [
    ("laplace", "cosine", 1000, 5),
    ("rkhs-pkdr", "cosine", 1000, 3),
    ("rkhs-pkdr", "cosine", 5000, 1),
    ("laplace", "high", 2000, 3),
    *(("laplace", "registry", 10**power, 1) for power in (3, 4, 5, 6)),
    ("laplace", "panel", 1_000_000, 1),
    ("nuts", "registry", 1000, 3),
    ("nuts", "registry", 100_000, 1),
]


def _seconds(action: Callable[[], Any], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return round(statistics.median(times), 3)


def _table(design: str, n: int) -> Simulation:
    """The design "panel" is `registry` as firms by 20 years, with fixed effects for both."""
    if design != "panel":
        return pcl.simulate(design, n)
    sim, (firm, year) = pcl.simulate("registry", n), np.divmod(np.arange(n), 20)
    roles = sim.roles | {"fixed_effects": ["firm", "year"], "cluster": "firm"}
    return replace(sim, data=sim.data.assign(firm=firm, year=year), roles=roles)


def measure(method: str, design: str, n: int, repeats: int) -> dict[str, float]:
    """From table to band. Imports count for NUTS, whose first fit is timed from a cold start."""
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    sim, model_class = _table(design, n), pcl.ProximalModel
    fits = []

    def job() -> None:
        model = model_class(sim.data, **sim.roles)
        if method == "rkhs-pkdr":
            pcl.baselines.estimate(method, model)
        else:
            fits.append(model.fit(method, progressbar=False))
            fits[-1].dose_response().summary()

    result = {}
    if method == "nuts":
        job()
        result["first fit"] = round(time.perf_counter() - start, 1)
    if method != "nuts" or n <= 1000:
        result["seconds"] = _seconds(job, repeats)
    if fits and n <= 1000:
        import arviz as az

        fit = fits[-1]
        result["new curve"] = _seconds(lambda: fit.dose_response(sim.grid).summary(), 5)
        result["contrast"] = _seconds(partial(fit.contrast, 1, 0), 5)
        sizes = az.ess(fit.dose_response().draws.to_dataset())
        result["effective draws"] = round(float(sizes["dose_response"].min()))
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return result | {"GB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 2)}


def main() -> None:
    if len(sys.argv) > 1:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
        return
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}

        def call(*arguments: str) -> str:
            command = [sys.executable, "-m", *arguments]
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

        for arguments in (["--help"], ["fit", "--method", "slow"]):
            seconds = _seconds(partial(call, "bayes_pcl", *arguments), 5)
            print(f"bayes-pcl {' '.join(arguments)}: {seconds}", flush=True)
        nuts = ("nuts", "cosine", 1000, 3)
        cases = [("empty cache", nuts), ("warm cache", nuts), *(("", case) for case in CASES)]
        for note, case in cases:
            result = call("bayes_pcl.benchmark.speed", json.dumps(case)).strip() or "failed"
            print(*case[:3], note, result, flush=True)


if __name__ == "__main__":
    main()
