"""The PyMC models in standard distributions, to read, to extend and to sample in any backend."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.setup import Setup
from bayes_pcl.policy.classifier import ClassifierPolicy
from bayes_pcl.policy.mixture import CONTRASTS
from bayes_pcl.policy.parametric import ParametricPolicy

NAMES = ("outcome_bridge", "treatment_bridge", "policy")
# The seed that made a model is one of its coordinates, because those survive `pm.do` and copies.
SEED = "random_seed"


def bridge_model(model: MomentModel, names: list[str]) -> pm.Model:
    """t ~ MvNormal(0, I + linear^2 G_0 G_0' + sum_b tau_b^2 G_b G_b'), with log tau_b Normal."""
    priors = model.priors
    with pm.Model(coords={"block": names}) as bridge:
        log_amplitude = pm.Normal(
            "log_amplitude", np.log(priors.amplitude), priors.amplitude_spread, dims="block"
        )
        base, blocks = (
            pm.Data(name, values, shape=values.shape)
            for name, values in (
                ("base_covariance", model.base_covariance),
                ("block_covariances", model.block_covariances),
            )
        )
        covariance = base + pt.tensordot(pt.exp(2 * log_amplitude), blocks, axes=1)
        pm.MvNormal("moments", 0 * model.moments, cov=covariance, observed=model.moments)
    return bridge


def policy_model(policy: ParametricPolicy) -> pm.Model:
    """The mixture of experts, or the classifier. Neither sees the outcome."""
    predictors, response = policy.design[policy.fitted, 1:], policy.response[policy.fitted]
    with pm.Model() as model:
        features = pm.Data("predictors", predictors, shape=predictors.shape)

        def predict(constant: Any, slopes: Any) -> Any:
            return constant + features @ slopes.T

        terms = [pm.Normal(term.name, term.mean, term.sd) for term in policy.terms]
        if isinstance(policy, ClassifierPolicy):
            logits = predict(*terms) @ policy.contrasts
            pm.Categorical("treatment", logit_p=logits, observed=response.astype(int))
        else:
            intercept, slope, contrast, scale, scale_slope, gate, gate_slope = terms
            pm.NormalMixture(
                "treatment",
                w=pt.special.softmax(predict(gate, gate_slope) @ CONTRASTS, axis=1),
                mu=predict(intercept, slope + CONTRASTS.T @ contrast),
                sigma=pt.exp(predict(scale, scale_slope)),
                observed=response,
            )
    return model


def readable_models(
    outcome: tuple[Dictionary, MomentModel],
    treatment: tuple[Dictionary, MomentModel],
    policy: ParametricPolicy | None,
    seed: int | None,
) -> dict[str, pm.Model]:
    """Each amplitude is named after its block."""
    models = {
        name: bridge_model(model, dictionary.names_of(model.amplitude_index))
        for name, (dictionary, model) in zip(NAMES, (outcome, treatment), strict=False)
    }
    if policy is not None:
        models["policy"] = policy_model(policy)
    for model in models.values() if seed is not None else ():
        model.add_coord(SEED, [str(seed)])
    return models


def setup_models(setup: Setup, seed: int | None = None) -> dict[str, pm.Model]:
    return readable_models(
        (setup.w_features.dictionary, setup.outcome.model),
        (setup.z_features.dictionary, setup.treatment.model),
        setup.policy,
        seed,
    )


def posterior_models(posterior: Posterior, seed: int) -> dict[str, pm.Model]:
    h, q = (
        (each.dictionary, each.problem.model) for each in (posterior.outcome, posterior.treatment)
    )
    policy = posterior.policy_model if posterior.policy.parameters else None
    return readable_models(h, q, policy, seed)


def parameter_shapes(setup: Setup, name: str) -> dict[str, tuple[int, ...]]:
    """The variables of a model that the rest of a fit reads."""
    if name == "policy":
        return {term.name: term.mean.shape for term in setup.policy.terms}
    return {"log_amplitude": setup.problems[name].mode.shape}
