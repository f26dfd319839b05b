"""What random studies differ in. Each trait is drawn apart from the others, so all pairs meet."""

import numpy as np

from bayes_pcl.simulations.pools import LINKS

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
    "cohort": {
        "size": ("2000", "4000", "10000"),
        "confounder": ("frail or not", "graded frailty"),
        "proxies": ("one code", "three codes", "visit counts", "tests"),
        "control": ("at the start", "a rate", "an event"),
        "competing": ("none", "another cause"),
        "dose": ("two levels", "two levels", "normal"),
        "outcome": ("censored risk",),
    },
    "adoption": {
        "size": ("1000", "2000", "4000"),
        "dose": ("periods since",),
        "curve": ("flat", "step", "line", "saturating"),
        "never": ("none", "a tenth", "a third"),
    },
}
# These families take the place of the one that was drawn, each in this share of the studies.
LAYOUTS = {"cohort": 0.1, "adoption": 0.04}
# What a study's list of proxies is like, beside what its family makes it.
LISTS = (*("short",) * 10, "pool", "pool", "many codes", "many codes", "junk", "near copies")
CODED_SIZES, POOLED_SIZES = ("3000", "5000", "10000"), ("1000", "2000", "5000")
# How a table spells what it holds. None of these changes the truth.
CODINGS = ("0 and 1", "1 and 2", "words", "reversed")
PANELS = ("panel", "two-way panel")


def draw_traits(rng: np.random.Generator, family: str | None = None) -> Traits:
    """Each trait has a stream of its own, so adding one leaves the others as they were."""
    *streams, choosing, own, laying = rng.spawn(len(TRAITS) + 3)
    layout, spelling = laying.random(), laying.integers(2, size=2)
    place = np.searchsorted(np.cumsum(list(LAYOUTS.values())), layout)
    family = family or [*LAYOUTS, FAMILIES[choosing.integers(len(FAMILIES))]][place]
    special = {k: v[own.integers(len(v))] for k, v in OWN_TRAITS.get(family, {}).items()}
    if family == "case-control" and spelling[0]:
        special["weights"] = "prevalence"
    if family in ("registry", "case-control", *LAYOUTS):
        return _coded({"family": family} | special, laying)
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
    if "cluster" in traits["grouping"]:
        traits["numbering"] = ("through", "within strata")[spelling[1]]
    return _coded(traits, laying)


def draw_list(traits: Traits, kind: str | None, rng: np.random.Generator) -> Traits:
    """Rare codes need thousands of rows."""
    drawn, size, odds = (
        LISTS[rng.integers(len(LISTS))],
        rng.choice(CODED_SIZES),
        rng.random() < 1 / 3,
    )
    kind = "short" if traits["family"] == "adoption" else kind or drawn
    if kind == "pool":
        own = {"list": kind, "proxies": "candidates", "links": str(rng.choice(list(LINKS)))}
        return (
            own | {"size": str(rng.choice(POOLED_SIZES))}
            if "curve" in traits
            else {"list": "short"}
        )
    if kind != "many codes":
        return {"list": kind}
    if "curve" not in traits:
        return {"list": kind, "proxies": "codes"}
    return {"list": kind, "proxies": "codes, by odds" if odds else "codes", "size": str(size)}


def _coded(traits: Traits, rng: np.random.Generator) -> Traits:
    flagged = traits.get("outcome") in ("yes or no", "rare", "censored risk", "censored time")
    return traits | {"coding": CODINGS[rng.integers(len(CODINGS))]} if flagged else traits
