"""`bayes-pcl demo` and `bayes-pcl fit`."""

import re
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base.arguments import as_names, quoted
from bayes_pcl.base.parallel import Failure, open_executor, run_tasks
from bayes_pcl.base.progress import Progress
from bayes_pcl.columns.clean import as_labels, locate
from bayes_pcl.errors import InputError, warn
from bayes_pcl.files.names import matches
from bayes_pcl.files.origin import as_written
from bayes_pcl.files.write import prepare_folder, write_atomically
from bayes_pcl.model import ProximalModel
from bayes_pcl.priors import Priors
from bayes_pcl.simulations import Simulation, simulate
from bayes_pcl.study.file import READ_OPTIONS, SCHEMA, Study, read_study

OUTPUTS = ("fit.nc", "curve.csv", "curve.png", "report.html")
REQUIRED = ("treatment", "outcome", "treatment_proxies", "outcome_proxies")
DEMO = Study("Demo: a simulated study whose true curve is known", {"simulate": "cosine"})


def demo(arguments: Namespace) -> int:
    print(run_study(_with_flags(DEMO, arguments), Path(arguments.out), progressbar=True))
    return 0


def fit(arguments: Namespace) -> int:
    studies = {Path(source): _with_flags(_open(source), arguments) for source in arguments.source}
    if len(studies) == 1:
        if arguments.scheduler or arguments.workers:
            warn("--workers and --scheduler share out several studies. This one runs here.")
        print(run_study(next(iter(studies.values())), Path(arguments.out), progressbar=True))
        return 0
    if len({path.stem for path in studies}) < len(studies):
        raise InputError("Each study's results go in a folder of its name, so names must differ.")
    out = prepare_folder(arguments.out).resolve()
    tasks = {
        path: partial(run_study, study, out / path.stem, False) for path, study in studies.items()
    }
    failures = 0
    with open_executor(arguments.scheduler, arguments.workers) as pool, Progress(True) as progress:
        progress.stage(f"Fitting {len(tasks)} studies")
        for path, result in run_tasks(tasks, pool, progress):
            if isinstance(result, Failure):
                failures += 1
                print(f"error: {path}: {result.message}", file=sys.stderr)
            else:
                print(f"{path}\n{result}\n")
    return 1 if failures else 0


def _open(source: str) -> Study:
    if source.lower().endswith((".toml", ".toml.txt")):
        return read_study(source)
    return Study(None, {"path": Path(source)})


def _with_flags(study: Study, arguments: Namespace) -> Study:
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    data = study.data | {key: given[key] for key in READ_OPTIONS if key in given}
    if "missing_values" in given:
        data["missing_values"] = [_by_column(code) for code in given["missing_values"]]
    if "data" in given:
        if "simulate" in data:
            data = {key: v for key, v in data.items() if key not in ("simulate", "n", "seed")}
        data["path"] = Path(given["data"])
    sections = {
        name: getattr(study, name) | {key: given[key] for key in SCHEMA[name] if key in given}
        for name in ("roles", "model", "fit")
    }
    absent = [role for role in REQUIRED if role not in sections["roles"]]
    if absent and "simulate" not in data:
        flags = ", ".join("--" + role.replace("_", "-") for role in absent)
        raise InputError(f"No column is given for {quoted(absent)}. Pass {flags}, or set [roles].")
    return replace(study, data=data, **sections)


def _by_column(code: str) -> Any:
    """The code "height=99" is for one column, and "99" for all."""
    name, _, value = code.rpartition("=")
    return {name: value} if name else code


def _split_names(value: Any, table: pd.DataFrame) -> Any:
    """Split "a,b" at its commas, but not within brackets, nor if it is one column's name."""
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        return value
    parts = [[v] if matches(table.columns, v) else re.split(r",(?![^(]*\))", v) for v in value]
    return [name.strip() for part in parts for name in part if name.strip()]


def run_study(study: Study, out: Path, progressbar: bool) -> str:
    """Fit a study, write its four files, and return the result in words."""
    sim = None
    study.check_source()
    if "simulate" in study.data:
        sim = simulate(study.data["simulate"], study.data.get("n"), study.data.get("seed", 0))
    table = study.read() if sim is None else sim.data
    roles = {role: _split_names(value, table) for role, value in study.roles.items()}
    # Codes are told apart before rows are chosen by them.
    for name in as_names(roles.get("categorical"), "categorical"):
        place = locate(table, name, "categorical")
        table.isetitem(place, as_labels(as_written(table.iloc[:, place])))
    table = study.select(table)
    roles = (sim.roles if sim else {}) | roles
    model = ProximalModel(table, **(roles | study.model), priors=Priors(**study.priors))
    folder = prepare_folder(out, OUTPUTS)
    options = dict(study.fit)
    result = model.fit(random_seed=options.pop("seed", 0), progressbar=progressbar, **options)

    result.save(folder / "fit.nc")
    # If what follows is interrupted, no earlier run's files may pass for this fit's.
    for name in OUTPUTS[1:]:
        (folder / name).unlink(missing_ok=True)
    with Progress(progressbar) as progress:
        progress.stage("Writing the results")
        curve = result.dose_response()
        curve.to_csv(folder / "curve.csv")
        from bayes_pcl.results.plots import finish, new_axes, png_bytes

        ax, lines = curve.plot(new_axes(detached=True), regression=True), [str(result)]
        if sim is not None and model.prepared.treatment.joined:
            ax.plot(curve.grid, sim.truth(curve.grid), "--", color="black", label="true curve")
            finish(ax, curve.treatment.wording.title, curve.label)
            lines.append(_against_truth(curve.summary(), sim))
        write_atomically(folder / "curve.png", png_bytes(ax, 200))
        result.report(folder / "report.html", title=study.title)
    return "\n".join([*lines, f"Wrote {', '.join(OUTPUTS)} in {folder}"])


def _against_truth(table: pd.DataFrame, sim: Simulation) -> str:
    truth = sim.truth(table["treatment"])
    covered = ((table["lower"] <= truth) & (truth <= table["upper"])).sum()
    return f"The pointwise band holds the true curve at {covered} of {len(table)} doses."
