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


def bridge_model(model: MomentModel, names: list[str]) -> pm.Model:
    """t ~ MvNormal(0, I + linear^2 G_0 G_0' + sum_b tau_b^2 G_b G_b'), with log tau_b Normal."""
    priors = model.priors
    with pm.Model(coords={"block": names}) as bridge:
        log_amplitude = pm.Normal(
            "log_amplitude", np.log(priors.amplitude), priors.amplitude_spread, dims="block"
        )
        blocks = pt.tensordot(pt.exp(2 * log_amplitude), model.block_covariances, axes=1)
        covariance = model.base_covariance + blocks
        pm.MvNormal("moments", 0 * model.moments, cov=covariance, observed=model.moments)
    return bridge


def policy_model(policy: ParametricPolicy) -> pm.Model:
    """The mixture of experts, or the classifier. Neither sees the outcome."""
    features, response = policy.design[policy.fitted, 1:], policy.response[policy.fitted]

    def predict(constant: Any, slopes: Any) -> Any:
        return constant + features @ slopes.T

    with pm.Model() as model:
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
) -> dict[str, pm.Model]:
    """Each amplitude is named after its block."""
    bridges = {"outcome_bridge": outcome, "treatment_bridge": treatment}
    models = {
        name: bridge_model(model, dictionary.names_of(model.amplitude_index))
        for name, (dictionary, model) in bridges.items()
    }
    return models if policy is None else models | {"policy": policy_model(policy)}


def setup_models(setup: Setup) -> dict[str, pm.Model]:
    return readable_models(
        (setup.w_features.dictionary, setup.outcome.model),
        (setup.z_features.dictionary, setup.treatment.model),
        None if setup.plugged else setup.policy,
    )


def posterior_models(posterior: Posterior) -> dict[str, pm.Model]:
    h, q = posterior.outcome, posterior.treatment
    policy = posterior.policy_model if posterior.policy.parameters else None
    return readable_models((h.dictionary, h.problem.model), (q.dictionary, q.problem.model), policy)
