"""Which shapes the data reject."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed
from bayes_pcl.base.deferred import Axes
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.shapes import DEGREES, SIGNS, Shape
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.null_tests import LEVEL, p_words
from bayes_pcl.results.study import SensitivityResult


def judge_shapes(asked: Questions) -> SensitivityResult:
    """`asked` declares no shape."""
    flat = Shape.of("flat", asked.prepared, asked.estimator.population)
    flat.require_meaning()
    curve, at_knots = asked.dose_response(), asked.free_means(flat.knots)
    shapes = [replace(flat, name=name) for name in (*DEGREES, *SIGNS)]
    p_values = pd.Series({shape.name: shape.p_value(at_knots) for shape in shapes})
    # The median draw on the link's scale shows each shape well enough.
    centre = np.median(asked.free_means(shapes[-1].needs(curve.grid)), axis=0)[None]
    curves = [
        pd.DataFrame({"variant": shape.name, "treatment": curve.grid}).assign(
            mean=shape.projected(centre[:, : len(shape.needs(curve.grid))], curve.grid)[0]
        )
        for shape in shapes
        if np.isfinite(p_values[shape.name])
    ]
    stacked = pd.concat(curves, ignore_index=True)
    said = {name: f"{name} ({p_words(p, len(at_knots))})" for name, p in p_values.dropna().items()}
    return SensitivityResult(
        "shape_test",
        _two_levels(asked, p_values["flat"], len(at_knots))
        if len(flat.knots) == 2
        else _verdict(said, p_values < LEVEL, asked.prepared.outcome.link.name),
        stacked,
        p_values.rename_axis("shape").to_frame("p_value"),
        partial(_draw, curve, stacked, said),
        cautions=curve.cautions,
        question=replace(curve.question, quantity="test of shapes", doses=None),
    )


def _two_levels(asked: Questions, p_value: float, draws: int) -> str:
    """They have no shape, but only a difference."""
    outcome = asked.prepared.outcome
    found = "differs" if p_value < LEVEL else "is not seen to differ"
    subject, name = (
        outcome.measure if outcome.named else outcome.label,
        asked.prepared.roles.treatment,
    )
    return f"The {subject} {found} between the two levels of {name} ({p_words(p_value, draws)})."


def _verdict(said: dict[str, str], rejected: pd.Series, link: str) -> str:
    out, kept = ([v for k, v in said.items() if rejected[k] == side] for side in (True, False))
    sentences = [f"The data reject these shapes of the curve: {listed(out)}."] if out else []
    if kept:
        who = "They" if out else "The data"
        sentences.append(f"{who} allow {listed(kept)}, which is no proof of a shape.")
    if link != "identity" and "linear" in said:
        sentences.append(f"Shapes are on the {link} scale.")
    return " ".join(sentences)


def _draw(curve: Curve, shapes: pd.DataFrame, said: dict[str, str], ax: Axes) -> Axes:
    from matplotlib import colormaps

    from bayes_pcl.results.plots import finish

    curve.plot(ax)
    x = curve.treatment.axis(curve.grid)[0]
    for place, (name, own) in enumerate(shapes.groupby("variant", sort=False)):
        look: Any = {"color": colormaps["Dark2"](place), "linewidth": 1.3, "zorder": 4}
        ax.plot(x, own["mean"], "--" if name in DEGREES else ":", label=said[name], **look)
    return finish(ax, curve.treatment.wording.title, curve.label)
