"""Running designs by methods by seeds, with each result on disk as soon as it exists."""

import itertools
import json
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base.arguments import as_names, require_choice, require_count
from bayes_pcl.base.extras import require_neural
from bayes_pcl.base.parallel import Failure, run_tasks
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.writing import prepare_folder
from bayes_pcl.baselines.registry import NEURAL
from bayes_pcl.benchmark.samples import design_name, is_folder, read_sample, sample_files
from bayes_pcl.benchmark.scoring import METHODS, score
from bayes_pcl.errors import warn
from bayes_pcl.options import documented
from bayes_pcl.simulations import RANDOM, USUAL_ROWS, Simulation, simulate

KEY = ("design", "n", "method", "seed", "extra")
Key = tuple[str, int | None, str, int, str | None]


@documented
def run(
    designs: str | Sequence[str],
    methods: str | Sequence[str],
    seeds: int = 20,
    *,
    out: str | os.PathLike[str] = "benchmark-results",
    sizes: Sequence[int] | None = None,
    first_seed: int = 0,
    extra: str | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Score each method on seeds 0, 1, ... of each design. Runs already in `out` are not repeated.

    A run that fails gets a row with its `failure`, and is tried again the next time.

    Args:
        designs: Names, or folders that hold samples and a truth.csv.
        sizes: By default 1,000 rows, or for "random" the size that each seed draws.
        first_seed: Where the seeds start.
        extra: Also score each "bandwidth", or the "questions" that follow the curve.
        methods: "laplace", "nuts" or any baseline.
        seeds: How many.
        out: The folder in which results are kept as they come.

    Examples:
        >>> runs = pcl.benchmark.run("linear", "2sls", 2, progressbar=False)
    """
    methods = as_names(methods, "methods")
    for method in methods:
        require_choice("A method", method, METHODS)
        if method in NEURAL or method.endswith("-flow"):
            require_neural(f'The method "{method}"')
    if extra is not None:
        require_choice("extra", extra, ("bandwidth", "questions"))
    first = require_count("first_seed", first_seed, 0)
    numbers = range(first, first + require_count("seeds", seeds, 1))
    tasks: dict[Key, Any] = {}
    for design in as_names(designs, "designs"):
        name = design_name(design)
        samples = _samples(design, sizes, numbers)
        for (n, seed, sample), method in itertools.product(samples, methods):
            tasks[name, n, method, seed, extra] = partial(_score, sample, name, method, seed, extra)
    log = prepare_folder(out, ("runs.jsonl",)) / "runs.jsonl"
    done = _read_log(log)
    waiting = {key: task for key, task in tasks.items() if key not in done}
    with Progress(progressbar) as progress, log.open("a", encoding="utf-8") as file:
        progress.stage(f"{len(waiting):,} runs to do, {len(tasks) - len(waiting):,} already done")
        for key, records in run_tasks(waiting, executor, progress):
            if isinstance(records, Failure):
                done[key] = [{"quantity": "curve", "failure": records.message}]
                continue
            done[key] = records
            # The line break comes first, to close any line that an interruption cut short.
            file.write("\n" + json.dumps({**dict(zip(KEY, key, strict=True)), "records": records}))
            file.flush()
    rows = [dict(zip(KEY, key, strict=True)) | record for key in tasks for record in done[key]]
    return pd.DataFrame(rows).drop(columns="extra")


def _samples(
    design: str, sizes: Sequence[int] | None, seeds: range
) -> list[tuple[int | None, int, Any]]:
    """A folder's rows travel with the task, as a cluster's workers may not see the folder."""
    if is_folder(design):
        if sizes is not None:
            warn(f"The samples in {design} keep their own size: sizes is for simulated designs.")
        samples = map(read_sample, sample_files(design)[seeds.start : seeds.stop])
        return [(len(each.data), seed, each) for seed, each in zip(seeds, samples, strict=False)]
    usual = [None if design in RANDOM else USUAL_ROWS]
    counts = usual if sizes is None else [require_count("A size", n, 50) for n in sizes]
    return [(n, seed, partial(simulate, design, n, seed)) for n in counts for seed in seeds]


def _score(sample: Any, design: str, method: str, seed: int, extra: str | None) -> Any:
    # The fit's seed differs from the sample's, so that their random streams are unrelated.
    sim = sample if isinstance(sample, Simulation) else sample()
    return score(sim, design, method, seed + 1_000_000, extra)


def _read_log(log: Path) -> dict[Key, list[dict[str, Any]]]:
    done: dict[Any, list[dict[str, Any]]] = {}
    for line in log.read_text("utf-8", "replace").splitlines() if log.exists() else []:
        try:
            run = json.loads(line)
            done[tuple(run[name] for name in KEY)] = run["records"]
        except (ValueError, KeyError, TypeError):
            continue
    return done
