"""The timings of docs/performance.md: `python -m bayes_pcl.benchmark.speed [OTHER_CHECKOUT]`.

Each case runs alone in a new process, so that its memory and its compiling are its own. With
another checkout, the two take turns, and so this file uses only names that every release has.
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
from functools import partial
from pathlib import Path
from typing import Any

import bayes_pcl as pcl

# method, table, rows, repeats. The first fit of NUTS is timed apart from its repeats.
CASES = [
    *[("nuts", "cosine", 1000, 0)] * 4,
    ("nuts", "cosine", 1000, 3),
    ("nuts", "25 covariates", 1000, 3),
    *[("laplace", design, 1000, 9) for design in ("cosine", "registry")],
    ("laplace", "high", 2000, 3),
    *(("laplace", "registry", 10**power, 1) for power in (4, 5, 6)),
    ("laplace", "panel", 1_000_000, 1),
]


def _table(design: str, n: int, seed: int) -> tuple[Any, dict[str, Any]]:
    """A design by name, `cosine` with covariates that confound, or `registry` by firm and year."""
    import numpy as np

    sim = pcl.simulate(
        {"25 covariates": "cosine", "panel": "registry"}.get(design, design), n, seed
    )
    data, roles = sim.data, sim.roles
    if design == "panel":
        data["firm"], data["year"] = np.divmod(np.arange(n), 20)
        roles = roles | {"fixed_effects": ["firm", "year"], "cluster": "firm"}
    elif design == "25 covariates":
        x, names = (
            np.random.default_rng([seed, 1]).normal(size=(n, 25)),
            [f"x{j}" for j in range(25)],
        )
        data[names], roles = x, roles | {"covariates": names}
        data[["dose", "response"]] += np.outer(x.sum(axis=1) / 5, [0.4, 1])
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
        fits[:] = [pcl.ProximalModel(data, **roles).fit(method, progressbar=False)]
        fits[0].dose_response().summary()

    warm_up = "cosine" if method == "nuts" else "linear"
    first = _seconds(lambda: job(*_table(warm_up, 1000, 0)))
    if not repeats:
        return {"first fit": first}
    times = [_seconds(partial(job, *_table(design, n, 1 + seed))) for seed in range(repeats)]
    result = {"seconds": statistics.median(times)}
    if n <= 1000:
        result["contrast"] = min(_seconds(partial(fits[0].contrast, 1, 0)) for _ in range(5))
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return result | {"GB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 2)}


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--case"]:
        print(json.dumps(measure(*json.loads(arguments[1]))))
        return
    checkouts = [Path(__file__).parents[2], *map(Path, arguments)]
    # The caches start empty, so the first case is a first fit on a new machine.
    with tempfile.TemporaryDirectory() as caches:
        for case in CASES:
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
