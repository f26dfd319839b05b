"""`bayes-pcl sensitivity`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_pcl import sensitivity as studies
from bayes_pcl.base.parallel import open_executor
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.writing import prepare_folder, write_atomically, write_csv
from bayes_pcl.commands.covariates import covariates_named, write_effects_by
from bayes_pcl.commands.studies import flags_of, split_names
from bayes_pcl.errors import warn
from bayes_pcl.fit import ProximalFit, load
from bayes_pcl.questions.shape_test import judge_shapes
from bayes_pcl.results.comparison import Comparison
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.adjusting import compare
from bayes_pcl.sensitivity.partial import covariates_like

OF_A_CONTRAST = (
    "proxy_violation",
    "uncertain_proxies",
    "invalid_proxies",
    "partial_proxies",
    "compare",
)


def _shape_test(fit: ProximalFit, question: Question) -> SensitivityResult:
    return judge_shapes(fit.fitted.ask(replace(question, shape=None)).of_means())


OTHERS = {"shape_test": _shape_test, "compare": compare}


def _write_tables(result: SensitivityResult, folder: Path) -> None:
    stem, table = folder / result.name, result.table()
    if isinstance(result, Comparison):
        result.to_csv(f"{stem}.csv")
        result.to_markdown(f"{stem}.md")
        result.to_latex(f"{stem}.tex")
        return
    write_csv(table.reset_index() if table.index.name else table, f"{stem}.csv")
    if result.shares is not None and len(result.shares):
        write_csv(result.shares.reset_index(), f"{stem}_shares.csv")
    write_csv(result.curves, f"{stem}_curves.csv")


def sensitivity(arguments: Namespace) -> int:
    from bayes_pcl.results.plots import new_axes, png_bytes

    fit = load(arguments.fit)
    like = covariates_like(
        fit.fitted.prepared, split_names(arguments.like, fit.fitted.prepared.frame)
    )
    if like and "partial_proxies" not in arguments.studies:
        arguments.studies = [*arguments.studies, "partial_proxies"]
    given = fit.fitted.asked | flags_of(arguments, "question")
    question = fit.fitted.understood(Question(**given), scale=given.get("scale"))
    # Whatever is wrong with the question shows before any study runs.
    fit.fitted.ask(question)
    of_contrast = question
    if arguments.contrast:
        dose, reference = fit.fitted.prepared.treatment.check(arguments.contrast)
        of_contrast = replace(question, doses=dose, reference=reference)
    for flag in ("contrast", "scale"):
        if getattr(arguments, flag) and not set(OF_A_CONTRAST) & set(arguments.studies):
            warn(f"--{flag} is for {' or '.join(OF_A_CONTRAST)}. None of them is among --studies.")
    doubt = {} if arguments.sd is None else {"sd": arguments.sd}
    if doubt and "uncertain_proxies" not in arguments.studies:
        warn("--sd is for the uncertain_proxies study, which is not among --studies.")
    along = covariates_named(fit.fitted.prepared, flags_of(arguments, "report"))
    folder = prepare_folder(arguments.out or Path(arguments.fit).parent / "sensitivity")
    results = []
    with open_executor(arguments.scheduler, arguments.workers) as pool:
        refits = {"executor": pool, "progressbar": False}
        options = {"bandwidth": {}, "proxy_violation": {}, "uncertain_proxies": doubt}
        options |= {"shape_test": {}, "compare": {}, "partial_proxies": refits | {"like": like}}
        of_curve = replace(question, scale=Question.scale)
        for name in arguments.studies:
            with Progress(True) as progress:
                progress.stage(f"Running the {name} study")
                asked = of_contrast if name in OF_A_CONTRAST else of_curve
                study: Any = OTHERS.get(name) or getattr(studies, name)
                result = study(fit, question=asked, **options.get(name, refits))
            _write_tables(result, folder)
            write_atomically(
                folder / f"{name}.png", png_bytes(result.plot(new_axes(detached=True)))
            )
            print(f"{name}: {result}")
            results.append(result)
    for verdict in write_effects_by(fit.fitted, of_contrast, along, folder):
        print(verdict)
    fit.report(folder / "report.html", sensitivity=results, question=of_contrast, effect_by=along)
    print(f"Wrote each study's tables and plot, and report.html, in {folder}")
    return 0
