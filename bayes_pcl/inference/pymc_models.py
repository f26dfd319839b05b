"""The PyMC models: one for each bridge, and one for the policy.

Every number that depends on the table is a `pm.Data`, so a compiled model serves other tables.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pcl.arrays import FloatArray
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference.setup import Setup
from bayes_pcl.policy.classifier import ClassifierPolicy
from bayes_pcl.policy.mixture import CONTRASTS, LOG_ROOT_TWO_PI
from bayes_pcl.policy.parametric import ParametricPolicy


def bridge_data(model: MomentModel, blocks: int) -> dict[str, Any]:
    """The bridge's data. Amplitudes past the model's own get empty blocks, and keep their prior."""
    flat = model.block_covariances.reshape(model.amplitude_count, -1)
    return {
        "moments": model.moments,
        "base_covariance": model.base_covariance,
        "block_covariances": flat,
        "block_picker": np.eye(model.amplitude_count, blocks),
        "prior": np.array([np.log(model.priors.amplitude), model.priors.amplitude_spread]),
    }


def bridge_model(model: MomentModel, names: list[str]) -> pm.Model:
    """t ~ MvNormal(0, I + linear^2 G_0 G_0' + sum_b tau_b^2 G_b G_b'), with log tau_b Normal."""
    with pm.Model(coords={"block": names}) as bridge:
        data = {key: pm.Data(key, value) for key, value in bridge_data(model, len(names)).items()}
        log_amplitude = pm.Normal("log_amplitude", data["prior"][0], data["prior"][1], dims="block")
        variances = data["block_picker"] @ pt.exp(2 * log_amplitude)
        base = data["base_covariance"]
        covariance = base + (variances @ data["block_covariances"]).reshape(base.shape)
        zeros = pt.zeros_like(data["moments"])
        pm.MvNormal("moment_conditions", zeros, cov=covariance, observed=data["moments"])
    return bridge


def policy_data(policy: ParametricPolicy) -> dict[str, Any]:
    response: FloatArray = policy.response[policy.fitted]
    if isinstance(policy, ClassifierPolicy):
        response = np.eye(len(policy.contrasts) + 1)[policy.codes[policy.fitted]].T
    data = {"design": np.ascontiguousarray(policy.design[policy.fitted].T), "response": response}
    for term in policy.terms:
        data |= {f"{term.name}_mean": term.mean, f"{term.name}_sd": np.array(term.sd)}
    return data


def policy_model(policy: ParametricPolicy) -> pm.Model:
    """The mixture of experts, or the classifier. Both are functions of (W, X) alone."""
    with pm.Model() as model:
        data = {key: pm.Data(key, value) for key, value in policy_data(policy).items()}
        terms = [
            pm.Normal(t.name, data[f"{t.name}_mean"], data[f"{t.name}_sd"], shape=t.mean.shape)
            for t in policy.terms
        ]
        if isinstance(policy, ClassifierPolicy):
            logits = policy.contrasts.T @ _join(*terms) @ data["design"]
            density = (data["response"] * pt.special.log_softmax(logits, axis=0)).sum(axis=0)
        else:
            density = _mixture_density(terms, data["design"], data["response"])
        pm.Potential("treatment", density.sum())
    return model


def _join(constant: Any, slopes: Any) -> Any:
    return pt.concatenate([constant[:, None], slopes], axis=1)


def _mixture_density(terms: list[Any], design: Any, response: Any) -> Any:
    intercept, slope, contrast, scale, scale_slope, gate, gate_slope = terms
    coefficients = [
        _join(intercept, slope + CONTRASTS.T @ contrast),
        _join(scale, scale_slope),
        CONTRASTS.T @ _join(gate, gate_slope),
    ]
    # Written expert by expert, the whole row's density compiles to one fused loop.
    count = CONTRASTS.shape[1]
    predictions = pt.concatenate(coefficients) @ design
    joint, total = 0, 0
    for expert in range(count):
        mean, log_scale, logit = (predictions[part * count + expert] for part in range(3))
        precision, weight = pt.exp(-log_scale), pt.exp(logit)
        joint += weight * precision * pt.exp(-0.5 * ((response - mean) * precision) ** 2)
        total += weight
    return pt.log(joint / total + 1e-250) - LOG_ROOT_TWO_PI


def readable_models(setup: Setup) -> dict[str, pm.Model]:
    """The three models, with each amplitude named after its block."""
    return {
        "outcome_bridge": bridge_model(setup.outcome.model, setup.w_features.dictionary.free_names),
        "treatment_bridge": bridge_model(
            setup.treatment.model, setup.z_features.dictionary.free_names
        ),
        "policy": policy_model(setup.policy),
    }
