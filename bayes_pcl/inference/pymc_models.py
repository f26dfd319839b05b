"""The PyMC models in standard distributions, to read, to extend and to sample in any backend."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pcl.bridge.likelihood import MomentModel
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


def readable_models(setup: Setup) -> dict[str, pm.Model]:
    """The three models, with each amplitude named after its block."""
    h_names, q_names = (f.dictionary.free_names for f in (setup.w_features, setup.z_features))
    return {
        "outcome_bridge": bridge_model(setup.outcome.model, h_names),
        "treatment_bridge": bridge_model(setup.treatment.model, q_names),
        "policy": policy_model(setup.policy),
    }
