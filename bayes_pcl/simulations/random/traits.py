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
# Most studies cross the traits above. The other families are the kinds that are hardest to get
# right, and set some traits for themselves.
FAMILIES = (*("general",) * 6, "two confounders", "long tail", "registry", "case-control")
OWN_TRAITS: dict[str, dict[str, tuple[str, ...]]] = {
    "two confounders": {
        "confounder": ("two",),
        "proxies": ("noisy", "skewed", "noisy and skewed", "counts", "ranks"),
        "dose": ("normal", "normal", "skewed", "bounded", "whole numbers", "two levels"),
        "size": ("1000", "1000", "3000", "10000"),
    },
    "long tail": {"dose": ("long tail", "zeros and a long tail"), "tail": ("raw", "log", "log")},
    "registry": {
        "size": ("10000", "10000", "20000", "40000"),
        "confounder": ("frail or not", "graded frailty"),
        "proxies": ("one code", "three codes", "visit counts", "tests"),
        "dose": ("two levels", "two levels", "normal"),
        "outcome": ("rare", "rare", "rare rate"),
    },
    "case-control": {
        "confounder": ("frail or not", "graded frailty"),
        "proxies": ("one code", "three codes", "visit counts", "tests"),
        "dose": ("two levels", "two levels", "two levels", "normal"),
        "outcome": ("rare",),
        "weights": ("case-control",),
    },
}
PANELS = ("panel", "two-way panel")


def draw_traits(rng: np.random.Generator, family: str | None = None) -> Traits:
    """Each trait has a stream of its own, so adding one leaves the others as they were."""
    *streams, choosing, own = rng.spawn(len(TRAITS) + 2)
    family = family or FAMILIES[choosing.integers(len(FAMILIES))]
    special = {k: v[own.integers(len(v))] for k, v in OWN_TRAITS.get(family, {}).items()}
    if family in ("registry", "case-control"):
        return {"family": family} | special
    traits = {
        name: values[stream.integers(len(values))]
        for (name, values), stream in zip(TRAITS.items(), streams, strict=True)
    }
    traits = {"family": family} | traits | special
    if traits["grouping"] not in ("none", "many levels", *PANELS):
        traits["series"] = "none"
    if traits["covariates"] == "none" and traits["modifier"] in ("sex", "covariate"):
        traits["modifier"] = "none"
    if traits["covariates"] == "none":
        traits["gaps"] = "none"
    return traits
