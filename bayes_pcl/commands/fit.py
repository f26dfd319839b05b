"""`bayes-pcl demo` and `bayes-pcl fit`."""

import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayes_pcl.base.parallel import Failure, open_executor, run_tasks
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.writing import prepare_folder, write_atomically
from bayes_pcl.commands.covariates import EFFECT_BY, covariates_named, write_effects_by
from bayes_pcl.commands.studies import load_table, open_studies, with_flags
from bayes_pcl.errors import warn
from bayes_pcl.model import ProximalModel
from bayes_pcl.populations.choose import subgroup
from bayes_pcl.priors import Priors
from bayes_pcl.questions.shapes import Shape
from bayes_pcl.report.summary import curve_and_contrast, summary_text
from bayes_pcl.results.question import Question
from bayes_pcl.simulations import Simulation
from bayes_pcl.study_file import Study

OUTPUTS = ("fit.nc", "curve.csv", "curve.png", "report.html")
DEMO = Study("Demo: a simulated study whose true curve is known", {"simulate": "hump"})


def demo(arguments: Namespace) -> int:
    print(run_study(with_flags(DEMO, arguments), Path(arguments.out), progressbar=True))
    return 0


def fit(arguments: Namespace) -> int:
    studies = open_studies(arguments)
    if len(studies) == 1:
        if arguments.scheduler or arguments.workers:
            warn("--workers and --scheduler share out several studies. This one runs here.")
        print(run_study(next(iter(studies.values())), Path(arguments.out), progressbar=True))
        return 0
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


def run_study(study: Study, out: Path, progressbar: bool) -> str:
    """Fit a study, write its four files, and return the result in words."""
    table, keywords, sim = load_table(study)
    model = ProximalModel(table, **keywords, priors=Priors(**study.priors))
    question = Question(**study.question)
    model.prepared.outcome.require_scale(study.question.get("scale", "ratio"))
    if question.population is not None:
        subgroup(model.prepared, question.population)
    along = covariates_named(model.prepared, study.report)
    if question.shape is not None:
        Shape.of(question.shape, model.prepared, None).require_meaning()
    folder = prepare_folder(out, (*OUTPUTS, EFFECT_BY))
    options = dict(study.fit)
    result = model.fit(random_seed=options.pop("seed", 0), progressbar=progressbar, **options)

    result.fitted = replace(result.fitted, asked=study.question)
    question = result.fitted.understood(question)
    result.save(folder / "fit.nc")
    # If what follows is interrupted, no earlier run's files may pass for this fit's.
    for name in (*OUTPUTS[1:], EFFECT_BY):
        (folder / name).unlink(missing_ok=True)
    with Progress(progressbar) as progress:
        progress.stage("Writing the results")
        _, curve, _ = curve_and_contrast(result.fitted, question)
        curve.to_csv(folder / "curve.csv")
        from bayes_pcl.results.plots import finish, new_axes, png_bytes

        ax, lines = (
            curve.plot(new_axes(detached=True), regression=True),
            [summary_text(result.fitted, question)],
        )
        if (
            sim is not None
            and curve.question.reference is None
            and curve.question.whom.is_everyone
            and model.prepared.treatment.joined
        ):
            ax.plot(curve.grid, sim.truth(curve.grid), "--", color="black", label="true curve")
            finish(ax, curve.treatment.wording.title, curve.label)
            lines.append(_against_truth(curve.summary(), sim))
        write_atomically(folder / "curve.png", png_bytes(ax, 200))
        lines += write_effects_by(result.fitted, question, along, folder)
        result.report(folder / "report.html", title=study.title, question=question, effect_by=along)
    written = ", ".join(OUTPUTS + (EFFECT_BY,) * bool(along))
    return "\n".join([*lines, f"Wrote {written} in {folder}"])


def _against_truth(table: pd.DataFrame, sim: Simulation) -> str:
    truth = sim.truth(table["treatment"])
    covered = ((table["lower"] <= truth) & (truth <= table["upper"])).sum()
    return f"The pointwise band holds the true curve at {covered} of {len(table)} doses."
