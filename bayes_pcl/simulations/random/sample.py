"""A random study's table, as its analyst would have it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.base.arrays import standardise
from bayes_pcl.kinds.treatment import FEW_VALUES
from bayes_pcl.simulations.pools import Pool
from bayes_pcl.simulations.random.adoption import staggered_panel
from bayes_pcl.simulations.random.cohort import cohort
from bayes_pcl.simulations.random.layout import draw_layout
from bayes_pcl.simulations.random.lists import coded, padded
from bayes_pcl.simulations.random.observe import observe, oversample
from bayes_pcl.simulations.random.records import health_records
from bayes_pcl.simulations.random.spelling import spelled
from bayes_pcl.simulations.random.traits import Traits, draw_list, draw_traits
from bayes_pcl.simulations.random.world import LINKED, OUTCOME, People, World
from bayes_pcl.simulations.simulation import Crowd, Simulation

IDLE = {"many": 53, "thresholds": 12, "products": 5}
GAPS = 0.2
MAKERS = {
    "registry": health_records,
    "case-control": health_records,
    "cohort": cohort,
    "adoption": staggered_panel,
}
Columns = dict[str, Any]


def random_study(n: int | None, rng: np.random.Generator, **fixed: str) -> Simulation:
    """With no `n`, the size is drawn too. `fixed` sets some traits by name.

    With any other set, the family is the general one and the list short, unless those are set too.
    """
    choosing, laying, building, sampling, listing = rng.spawn(5)
    own = fixed.keys() - {"list", "family"}
    general = own or fixed.get("list") == "pool"
    traits = draw_traits(choosing, fixed.get("family", "general" if general else None))
    traits |= draw_list(traits, fixed.get("list", "short" if own else None), listing)
    traits |= {k: v for k, v in fixed.items() if k != "list"} | ({"size": str(n)} if n else {})
    if traits["family"] in MAKERS:
        sim = MAKERS[traits["family"]](traits, building, sampling)
    else:
        sim = _crossed(traits, laying, building, sampling)
    return spelled(padded(sim, traits, listing))


def _crossed(
    traits: Traits,
    laying: np.random.Generator,
    building: np.random.Generator,
    sampling: np.random.Generator,
) -> Simulation:
    layout = draw_layout(traits, int(traits["size"]), laying)
    world = World(traits, layout.levels, building)
    noise, columns, declared = layout.noise, dict(layout.columns), dict(layout.roles)
    if traits["weights"] != "none":
        noise, columns["weight"] = oversample(noise, laying)
        declared["weights"] = "weight"
    people = world.people(noise)
    doses = world.doses(people)
    seen, pool = people, None
    # Censoring may follow what is seen of W.
    if traits["list"] == "many codes":
        z, w, sums = _codes(traits, people, sampling)
        seen = replace(people, w=standardise(sums))
    elif traits["list"] == "pool":
        pool = Pool.of(people.shown, noise[:, LINKED], world.links, sampling)
        z, w = {}, pool.columns
        seen = replace(people, w=w[pool.roles["outcome_proxies"][0]][:, None])
    outcome, options = observe(world, seen, doses, noise[:, OUTCOME], sampling)
    if seen is people:
        z, w = _proxies(traits, people, sampling)
    x = _covariates(traits, people, sampling)
    roles = {
        "treatment": "dose",
        "outcome": "response",
        **(
            {"proxies": list(w)}
            if pool
            else {"treatment_proxies": list(z), "outcome_proxies": list(w)}
        ),
        "covariates": list(x),
        **declared,
        **options,
    }
    data = pd.DataFrame({"dose": doses, **outcome, **z, **w, **x, **columns})
    if traits["gaps"] != "none":
        data["x2"] = data["x2"].mask(sampling.random(len(data)) < GAPS)
    grid = np.unique(world.crowd_doses)
    if len(grid) > 10:
        low, high = np.quantile(world.crowd_doses, [0.025, 0.975])
        grid = np.linspace(low, high, 100)
    elif len(np.unique(doses)) <= FEW_VALUES:
        grid = np.unique(doses)
    subgroup = (
        ({"sex": "F"}, partial(world.truth, chosen=world.crowd.sex == 1)) if "sex" in x else None
    )
    least = float(np.quantile(doses, 0.75, method="higher"))
    treated = {"dose": {"min": least}}, partial(world.truth, chosen=world.crowd_doses >= least)
    crowd = Crowd(
        world.crowd_doses,
        lambda own: float(world.mean_outcome(world.crowd, own).mean()),
        world.lean,
        "2sls" if world.is_linear else "",
        len(world.on_dose),
        ("x1", world.crowd.x[:, 0], partial(world.mean_outcome, world.crowd)) if subgroup else None,
    )
    sim = Simulation(data, roles, grid, world.truth, traits, subgroup, treated, crowd)
    return replace(sim, links=pool.links) if pool else sim


def _codes(
    traits: Traits, people: People, rng: np.random.Generator
) -> tuple[Columns, Columns, np.ndarray]:
    """With W's sums by the true weights. A frailty is seldom under 0, where it is held."""
    odds, shown = traits["proxies"].endswith("odds"), people.shown
    frailty = shown.clip(-3, 3) if odds else np.maximum(1 + 0.45 * shown, 0)
    (z, _), (w, known) = (coded(frailty, rng, odds) for _ in range(2))
    return _named("z", z), _named("w", w), known


def _proxies(traits: Traits, people: People, rng: np.random.Generator) -> tuple[Columns, Columns]:
    z, w = people.z, people.w
    if traits["proxies"] == "curved":
        z, w = np.exp(0.5 * z), np.arcsinh(w) + 0.1 * w
    elif "skewed" in traits["proxies"]:
        z, w = np.exp(0.5 * z), np.exp(0.5 * w)
    elif traits["proxies"] == "counts":
        z, w = (rng.poisson(np.exp(2 + 0.5 * side)).astype(float) for side in (z, w))
    elif traits["proxies"] == "ranks":
        z, w = (special.ndtr(side / side.std(axis=0)) for side in (z, w))
    elif traits["proxies"] == "categories":
        z = np.array(list("abcde"))[np.searchsorted([-1.2, -0.4, 0.4, 1.2], z)]
    return _named("z", z), _named("w", w)


def _covariates(traits: Traits, people: People, rng: np.random.Generator) -> Columns:
    kind, columns = traits["covariates"], {}
    if kind != "none":
        idle = rng.normal(size=(len(people.x), IDLE.get(kind, 0)))
        columns = _named("x", np.hstack([people.x[:, : 3 if kind == "few" else None], idle]))
        columns["sex"] = np.where(people.sex, "F", "M")
    if kind == "categories":
        for name in ("x3", "x4", "x5", "x6"):
            columns[name] = np.array(["north", "east", "south", "west"])[columns[name].astype(int)]
    if traits["grouping"] == "many levels":
        columns["clinic"] = np.char.add("clinic ", people.level.astype(str))
    return columns


def _named(letter: str, values: np.ndarray) -> Columns:
    return {f"{letter}{place}": column for place, column in enumerate(values.T, 1)}
