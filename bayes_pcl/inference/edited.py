"""Whether PyMC models that a user has edited can carry on to the curve."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import rvs_in_graph

from bayes_pcl.base.arguments import quoted, require_choice
from bayes_pcl.errors import InputError, warn
from bayes_pcl.inference.pymc_models import NAMES, SEED, parameter_shapes, standard_model
from bayes_pcl.inference.setup import Setup
from bayes_pcl.notes import Kind, Notes, caution

PLAIN = {"mode": "FAST_COMPILE"}
# What each model's draws go on to, whatever its likelihood has become.
KEPT = {
    "outcome_bridge": "h's weights are still drawn from the standard one, given its amplitudes",
    "treatment_bridge": "q's weights are still drawn from the standard one, given its amplitudes",
    "policy": "its parameters are still read as those of the standard policy",
}


def given_models(models: Any, plugged: bool) -> dict[str, pm.Model]:
    if not isinstance(models, Mapping) or not models:
        raise InputError(
            f"pymc_models must be a dict with any of {quoted(NAMES)}, as model.pymc_models() "
            f"returns, not {'an empty one' if models == {} else f'a {type(models).__name__}'}."
        )
    for name, model in models.items():
        require_choice("A key of pymc_models", name, NAMES)
        if not isinstance(model, pm.Model):
            raise InputError(f'pymc_models["{name}"] is a {type(model).__name__}, not a pm.Model.')
    if plugged and "policy" in models:
        warn('The policy is plugged in, so pymc_models["policy"] is not sampled.')
    sampled = [name for name in NAMES if name != "policy" or not plugged]
    return {name: models[name] for name in sampled if name in models}


def seed_of(models: Mapping[str, pm.Model]) -> int | None:
    """The seed that they were made with, which a model built afresh does not know."""
    seeds = {int(seed) for model in models.values() for seed in model.coords.get(SEED) or ()}
    if len(seeds) > 1:
        raise InputError(f"pymc_models were made with different seeds: {sorted(seeds)}.")
    return seeds.pop() if seeds else None


def vet_models(models: Mapping[str, pm.Model], setup: Setup) -> Notes:
    """Refuse any that are not for this table, and give the cautions that the others call for."""
    cautions = []
    for name, model in models.items():
        standard, shapes = standard_model(setup, name), parameter_shapes(setup, name)
        (observed,) = standard.observed_RVs
        if lacking := [each for each in (*shapes, observed.name) if each not in model.named_vars]:
            raise InputError(f'pymc_models["{name}"] must keep {quoted(lacking)}, but does not.')
        if model[observed.name] not in model.observed_RVs:
            raise InputError(
                f'In pymc_models["{name}"], "{observed.name}" must stay observed: it is the data. '
                "pm.do is for the parameters."
            )
        _require_own_randomness(model, name, [*shapes])
        own, theirs = _data(standard), _data(model)
        if not all(_same(own[k], theirs[k]) for k in own.keys() & theirs):
            raise InputError(
                f'pymc_models["{name}"] was made for another table, or for other roles, priors or '
                "options. Edit the models that this model's own pymc_models() returns."
            )
        point = _parameters_and_likelihood(model, [*shapes], observed.name)
        if wrong := [key for key, shape in shapes.items() if point[key].shape not in (shape, ())]:
            raise InputError(f'In pymc_models["{name}"], {quoted(wrong)} must keep its shape.')
        if wrong := [key for key in shapes if not np.isfinite(point[key]).all()]:
            raise InputError(f'In pymc_models["{name}"], {quoted(wrong)} must be finite.')
        at = {key: np.broadcast_to(point[key], shape) * 1.0 for key, shape in shapes.items()}
        if not _same(standard.compile_logp(observed, **PLAIN)(at), point[observed.name]):
            said = f'the likelihood of the "{name}" model was edited, but {KEPT[name]}.'
            cautions.append(caution(Kind.METHOD, said))
    return tuple(cautions)


def _require_own_randomness(model: pm.Model, name: str, parameters: list[str]) -> None:
    """A distribution that is no variable of the model would be drawn once, and from no seed."""
    for parameter in parameters:
        if rvs_in_graph(model.replace_rvs_by_values([model[parameter]])):
            raise InputError(
                f'In pymc_models["{name}"], "{parameter}" depends on a distribution that is not a '
                "variable of the model. Give it a name within the model, in place of .dist()."
            )


def _data(model: pm.Model) -> dict[str, np.ndarray]:
    variables = {each.name: each for each in model.data_vars}
    variables |= {each.name: model.rvs_to_values[each] for each in model.observed_RVs}
    return {name: each.eval(**PLAIN) for name, each in variables.items()}


def _same(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, rtol=1e-6, atol=1e-6)


def _parameters_and_likelihood(
    model: pm.Model, names: list[str], observed: str
) -> dict[str, np.ndarray]:
    """A little way from the model's start, where an added parameter is no longer neutral."""
    outputs = [
        *model.replace_rvs_by_values([model[name] for name in names]),
        model.logp(model[observed]),
    ]
    start = model.initial_point(0)
    point = {key: each + 0.1 if each.dtype.kind == "f" else each for key, each in start.items()}
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", **PLAIN)
    return dict(zip([*names, observed], evaluate(point), strict=True))
