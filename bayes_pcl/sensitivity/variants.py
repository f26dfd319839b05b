"""Comparing other versions of a curve with the fit's own."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.parallel import Failure, run_tasks
from bayes_pcl.base.progress import Progress
from bayes_pcl.errors import InputError, warn
from bayes_pcl.fit import ProximalFit, fit_prepared
from bayes_pcl.inference.settings import Settings
from bayes_pcl.notes import Kind, Notes, caution
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.priors import Priors
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult, stack_curves

# Each verdict, and the shift in standard deviations or the change in width that earns it.
DEGREES = (("depends a little", 0.5, 1.2), ("depends", 1.0, 1.5))

Variants = dict[str, pd.DataFrame | Failure]


def require_fit(fit: object) -> None:
    if not isinstance(fit, ProximalFit):
        raise InputError(f"A sensitivity study needs a fit, not a {type(fit).__name__}.")


def studied_curve(fit: ProximalFit, grid: Any, population: Any, question: Any) -> Curve:
    """The fit's own answer, with which the variants are compared."""
    require_fit(fit)
    fitted = fit.fitted
    return fitted.answer(
        fitted.anchored(fitted.understood(question, doses=grid, population=population))
    )


def studied_pair(
    fit: ProximalFit, contrast: Any, question: Any, **given: Any
) -> tuple[Question, np.ndarray]:
    """For a study of one contrast: the whole question, and its dose and reference."""
    require_fit(fit)
    if question is None and isinstance(getattr(contrast, "question", contrast), Question):
        contrast, question = None, contrast
    question = fit.fitted.understood(question, **given)
    if question.reference is not None and not question.is_contrast:
        raise InputError(
            "This study is of one contrast, but question has several doses to compare."
        )
    if contrast is not None and question.is_contrast:
        raise InputError("contrast is given twice: by itself, and in question.")
    treatment = fit.fitted.prepared.treatment
    pair = treatment.check(fit.fitted.headline(question) if contrast is None else contrast)
    if len(pair) != 2:
        raise InputError(f"contrast must be two doses, (dose, reference), not {contrast!r}.")
    return question, pair


def _refit(prepared: Prepared, settings: Settings, question: Question) -> pd.DataFrame:
    curve = fit_prepared(prepared, settings).fitted.answer(question)
    failed = ", ".join(each.check for each in curve.cautions if each.check)
    return curve.summary().assign(note=failed and f"fails {failed}")


def refit_cautions(own: Settings) -> Notes:
    """Against whatever of a fit cannot be kept when it is made again."""
    cautions = []
    if own.edited:
        cautions.append(
            "Refits use the standard PyMC models, so their shifts also undo your edits."
        )
    if own.policy == "own":
        cautions.append("A fit does not keep your own policy function, so refits use the mixture.")
    for each in cautions:
        warn(each)
    return tuple(caution(Kind.METHOD, each) for each in cautions)


def refit_all(
    fit: ProximalFit,
    changes: dict[str, tuple[Prepared, Priors]],
    question: Question,
    method: str,
    executor: Executor | None,
    progressbar: bool,
) -> tuple[Variants, Notes]:
    """Fit each variant as the fit was made, and caution against whatever cannot be kept."""
    own, cautions = fit.settings, refit_cautions(fit.settings)
    tasks = {
        name: partial(_refit, prepared, own.for_refit(method, priors), question)
        for name, (prepared, priors) in changes.items()
    }
    return run_variants(tasks, executor, progressbar), cautions


def run_variants(
    tasks: dict[Any, Any], executor: Executor | None, progressbar: bool
) -> dict[Any, Any]:
    with Progress(progressbar) as progress:
        progress.stage(f"Fitting {len(tasks)} variant{'s' * (len(tasks) > 1)}")
        results = dict(run_tasks(tasks, executor, progress))
    return {name: results[name] for name in tasks}


def compare(
    name: str, subject: str, base: Curve, variants: Variants, cautions: Notes = ()
) -> SensitivityResult:
    """Each variant's largest shift from the fit's curve, over the supported doses.

    A shift is measured in the larger of the two curves' standard deviations.
    """
    own = base.summary()
    # At a reference dose every curve is the same, but for rounding.
    free = (own["sd"] > 0) | (own["sd"].max() == 0)
    used = free & own["supported"] if (free & own["supported"]).any() else free
    rows: list[dict[str, Any]] = []
    curves = {}
    for variant, curve in variants.items():
        if isinstance(curve, Failure):
            rows.append({"variant": variant, "note": f"not fitted: {curve.message}"})
            continue
        curves[variant] = curve.drop(columns="note", errors="ignore")
        shift = (curve["mean"] - own["mean"]).abs()[used]
        inside = curve["mean"].between(own["lower_simultaneous"], own["upper_simultaneous"])
        row = {
            "variant": variant,
            "largest_shift": shift.max(),
            "shift_in_sd": (shift / np.fmax(own["sd"], curve.get("sd", 0))[used]).max(),
            "share_in_band": inside[used].mean(),
        }
        if "sd" in curve:
            row["width_ratio"] = curve["sd"][used].mean() / own["sd"][used].mean()
        rows.append(row | {"note": curve["note"].iloc[0] if "note" in curve else ""})
    table = pd.DataFrame(rows)
    note = table.pop("note")
    if (note != "").any():
        table["note"] = note
    stacked = stack_curves(curves)
    verdict = _verdict(subject, table, len(variants) - len(curves))
    told: Any = base.passed_on | {"cautions": (*cautions, *base.cautions)}
    return SensitivityResult(name, verdict, stacked, table, partial(_draw, base, stacked), **told)


def _verdict(subject: str, table: pd.DataFrame, failed: int) -> str:
    if failed == len(table):
        return f"No variant could be fitted, so nothing is known about {subject}."
    worst = table.loc[table["shift_in_sd"].idxmax()]
    leaves = (table["share_in_band"] < 1).any()
    size, ratio, band = worst["shift_in_sd"], 1.0, ""
    if "width_ratio" in table:
        widest = table.loc[np.abs(np.log(table["width_ratio"])).idxmax()]
        ratio = widest["width_ratio"]
        band = f", while its band becomes up to {ratio:.2f} times as wide ({widest['variant']})"
        band = band if ratio >= 1 else band.replace("up to", "as little as", 1)
    stretch = max(ratio, 1 / ratio)
    degree = "hardly depends"
    for words, most_shift, most_stretch in DEGREES:
        if leaves or size > most_shift or stretch > most_stretch:
            degree = words
    return (
        f"The curve {degree} on {subject}: it moves by at most "
        f"{size:.1f} posterior standard deviations ({worst['variant']}) and "
        f"{'leaves' if leaves else 'stays within'} the simultaneous band{band}"
        + (f", though {failed} of the variants could not be fitted." if failed else ".")
    )


def _draw(base: Curve, curves: pd.DataFrame, ax: Axes) -> Axes:
    from matplotlib import colormaps

    from bayes_pcl.results.plots import BLUE, dose_axis, finish

    own, treatment = base.summary(), base.treatment
    x = dose_axis(ax, treatment, base.grid)
    order, levels = np.argsort(x), not treatment.joined or len(x) == 1
    band = own["lower_simultaneous"].to_numpy()[order], own["upper_simultaneous"].to_numpy()[order]
    look: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "label": "95% simultaneous band"}
    if len(x) == 1 and treatment.joined:
        ax.set(xticks=x, xlim=(x[0] - 0.5, x[0] + 0.5))
    if levels:
        ax.vlines(x, *band, linewidth=60, label="_", color=BLUE, alpha=0.15)
        ax.fill_between([], [], [], linewidth=0, **look)
    else:
        ax.fill_between(x[order], *band, linewidth=0, **look)
    style = "o" if levels else "-"
    ax.plot(x[order], own["mean"].to_numpy()[order], style, color="black", lw=2, label="this fit")
    groups = curves.groupby("variant", sort=False)
    for place, (variant, curve) in enumerate(groups):
        ax.plot(
            x[order] + levels * 0.012 * (place + 1),
            curve["mean"].to_numpy()[order],
            "." if levels else ("--", "-.", ":")[place // 8 % 3],
            color=colormaps["Dark2"](place % 8),
            linewidth=1.2,
            label=f" {variant}"[:48] if place < 16 else None,
        )
    wide = curves["variant"].str.len().max() > 24
    return finish(ax, treatment.wording.title, base.label, columns=2 if wide else 3)
