"""What random studies differ in. Each trait is drawn apart from the others, so all pairs meet."""

import numpy as np

Traits = dict[str, str]

# A value that is listed twice is twice as common.
TRAITS: dict[str, tuple[str, ...]] = {
    "size": ("400", "1000", "1000", "3000", "10000"),
    "confounder": ("normal", "skewed", "binary", "two"),
    "proxies": ("one each", "several", "curved", "noisy", "categories"),
    "covariates": ("none", "few", "many", "thresholds", "products", "categories"),
    "dose": ("normal", "skewed", "bounded", "whole numbers", "spike", "two levels", "three levels"),
    "curve": ("flat", "line", "saturating", "hump", "wave", "kink"),
    "outcome": (
        "normal",
        "heavy tails",
        "uneven noise",
        "yes or no",
        "rare",
        "count",
        "cost",
        "rate",
        "censored risk",
        "censored time",
    ),
    "grouping": (
        *("none",) * 7,
        *("clusters", "few clusters", "uneven clusters", "dosed by cluster"),
        *("panel", "two-way panel", "many levels"),
    ),
    "series": ("none", "none", "none", "none", "0.5", "0.9", "0.98"),
    "modifier": ("none", "sex", "covariate", "confounder"),
    "weights": ("none", "none", "none", "informative"),
    "gaps": (*("none",) * 9, "imputed"),
}
PANELS = ("panel", "two-way panel")


def draw_traits(rng: np.random.Generator) -> Traits:
    """Each trait has a stream of its own, so adding one leaves the others as they were."""
    streams = rng.spawn(len(TRAITS))
    traits = {
        name: values[stream.integers(len(values))]
        for (name, values), stream in zip(TRAITS.items(), streams, strict=True)
    }
    if traits["grouping"] not in ("none", "many levels", *PANELS):
        traits["series"] = "none"
    if traits["covariates"] == "none" and traits["modifier"] in ("sex", "covariate"):
        traits["modifier"] = "none"
    if traits["covariates"] == "none":
        traits["gaps"] = "none"
    return traits
