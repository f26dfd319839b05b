"""The timings of docs/performance.md.

    python -m bayes_pcl.benchmark.speed [OTHER_CHECKOUT] [--only GROUP ...]

Each case runs alone in a new process, so that its memory and its compiling are its own. With
another checkout, the two take turns, and so this file uses only names that every release has,
but for the codes.
"""

import argparse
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
from functools import partial
from pathlib import Path
from typing import Any

import bayes_pcl as pcl

CODES = ((25_000, 500), (25_000, 2000), (100_000, 500), (100_000, 2000))
# method, table, rows, repeats. The first fit of NUTS is timed apart from its repeats.
CASES = {
    "nuts": [*[("nuts", "cosine", 1000, 0)] * 2, ("nuts", "cosine", 1000, 2)],
    "quick": [("laplace", name, 1000, 9) for name in ("cosine", "registry", "binary-outcome")],
    "further": [("laplace", "registry", 400_000, 1)],
    "baselines": [
        (method, "registry", rows, 3 if rows == 1000 else 1)
        for rows in (1000, 10_000)
        for method in ("2sls", "regression", "pmmr", "rkhs-pkdr")
    ],
    "rows": [("laplace", "registry", 10**power, 1) for power in (4, 5, 6)],
    "covariates": [("laplace", f"{count} covariates", 2000, 1) for count in (5, 25, 100, 400)],
    "codes": [("laplace", f"{count} codes", rows, 1) for rows, count in CODES],
    "censored": [("laplace", name, 1_000_000, 1) for name in ("censored", "competing")],
    "panel": [("laplace", "panel", 1_000_000, 1)],
}


def _table(design: str, n: int, seed: int) -> tuple[Any, dict[str, Any]]:
    """A design by name, or one of them with covariates, groups or another cause of death."""
    import numpy as np

    if design.endswith("codes"):
        from bayes_pcl.simulations.codes import many_codes

        made = many_codes(n, np.random.default_rng(seed), int(design.split()[0]))
        return made.data, made.roles
    base = {"panel": "registry", "censored": "survival", "competing": "survival"}.get(
        design, design
    )
    sim = pcl.simulate("cosine" if "covariates" in design else base, n, seed)
    data, roles, rng = sim.data, sim.roles, np.random.default_rng([seed, 1])
    if design == "panel":
        data["firm"], data["year"] = np.divmod(np.arange(n), 20)
        roles = roles | {"fixed_effects": ["firm", "year"], "cluster": "firm"}
    elif design == "competing":
        data["event"] += 2 * ((data["event"] == 0) & (rng.random(n) < 0.5))
        roles = roles | {"competing": 2}
    elif "covariates" in design:
        count = int(design.split()[0])
        x, names = rng.normal(size=(n, count)), [f"x{j}" for j in range(count)]
        data[["dose", "response"]] += np.outer(x.sum(axis=1) / count**0.5, [0.4, 1])
        data, roles = data.join(type(data)(x, columns=names)), roles | {"covariates": names}
    return data, roles


def _seconds(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return round(time.perf_counter() - start, 3)


def measure(method: str, design: str, n: int, repeats: int) -> dict[str, float]:
    """From table to band, on another sample each time. Only a first fit counts the imports."""
    warnings.simplefilter("ignore")
    fits: list[Any] = []

    def job(data: Any, roles: dict[str, Any]) -> None:
        model = pcl.ProximalModel(data, **roles)
        if method not in ("nuts", "laplace"):
            pcl.baselines.estimate(method, model)
            return
        fits[:] = [model.fit(method, progressbar=False)]
        fits[0].dose_response().summary()

    warm_up = "cosine" if method == "nuts" else "linear"
    first = _seconds(lambda: job(*_table(warm_up, 1000, 0)))
    if not repeats:
        return {"first fit": first}
    times = [_seconds(partial(job, *_table(design, n, 1 + seed))) for seed in range(repeats)]
    result = {"seconds": statistics.median(times)}
    if fits and len(grid := fits[0].dose_response().grid) > 2:
        others = (partial(fits[0].dose_response, grid * share) for share in (0.9, 0.8, 0.7))
        result["further curve"] = statistics.median(map(_seconds, others))
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return result | {"GB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 2)}


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--case"]:
        print(json.dumps(measure(*json.loads(arguments[1]))))
        return
    parser = argparse.ArgumentParser()
    parser.add_argument("checkouts", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    given = parser.parse_args(arguments)
    checkouts = [Path(__file__).parents[2], *given.checkouts]
    # The caches start empty, so the first case is a first fit on a new machine.
    with tempfile.TemporaryDirectory() as caches:
        for case in (case for group in given.only for case in CASES[group]):
            for place, checkout in enumerate(checkouts):
                cache = f"{caches}/{place}"
                environment = os.environ | {
                    "PYTENSOR_FLAGS": f"base_compiledir={cache}",
                    "NUMBA_CACHE_DIR": cache,
                    "PYTHONPATH": str(checkout),
                }
                command = [sys.executable, "-P", __file__, "--case", json.dumps(case)]
                done = subprocess.run(command, env=environment, capture_output=True, text=True)
                print(*case[:3], checkout.name, done.stdout.strip() or "failed", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
