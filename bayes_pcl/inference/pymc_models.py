"""The PyMC models in standard distributions, to read, to extend and to sample in any backend."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pcl.bridge.likelihood import MomentModel, marginal_covariance
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.setup import Setup
from bayes_pcl.policy.classifier import ClassifierPolicy
from bayes_pcl.policy.mixture import EXPERTS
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
        covariance = marginal_covariance(base, blocks, pt.exp(2 * log_amplitude))
        pm.MvNormal("moments", 0 * model.moments, cov=covariance, observed=model.moments)
    return bridge


def policy_model(policy: ParametricPolicy) -> pm.Model:
    """The mixture of experts, or the classifier. Neither sees the outcome."""
    predictors, response = policy.design[policy.fitted, 1:], policy.response[policy.fitted]
    with pm.Model() as model:
        features = pm.Data("predictors", predictors, shape=predictors.shape)

        terms = [pm.Normal(term.name, term.mean, term.sd).ravel() for term in policy.terms]
        # The coefficients are linear in the parameters, so the policy itself gives their map.
        each = policy.coefficients(np.eye(len(policy.prior[0])))
        coefficients = pt.tensordot(pt.concatenate(terms), each, axes=1)
        predictions = coefficients[:, 0] + features @ coefficients[:, 1:].T
        if isinstance(policy, ClassifierPolicy):
            pm.Categorical("treatment", logit_p=predictions, observed=response.astype(int))
        else:
            mean, log_scale, gate = (
                predictions[:, k : k + EXPERTS] for k in range(0, 3 * EXPERTS, EXPERTS)
            )
            weights = pt.special.softmax(gate, axis=1)
            pm.NormalMixture("treatment", weights, mean, pt.exp(log_scale), observed=response)
    return model


def standard_model(source: Setup | Posterior, name: str, seed: int | None = None) -> pm.Model:
    """One of the three. Each amplitude is named after its block."""
    if name == "policy":
        model = policy_model(source.policy if isinstance(source, Setup) else source.policy_model)
    else:
        dictionary, moments = source.dictionaries[name], source.problems[name].model
        model = bridge_model(moments, dictionary.names_of(moments.amplitude_index))
    if seed is not None:
        model.add_coord(SEED, [str(seed)])
    return model


def setup_models(setup: Setup, seed: int | None = None) -> dict[str, pm.Model]:
    return {name: standard_model(setup, name, seed) for name in NAMES}


def posterior_models(
    posterior: Posterior, seed: int, given: Mapping[str, pm.Model]
) -> dict[str, pm.Model]:
    """Those that were sampled: the user's where they gave one, and otherwise the standard."""
    names = [name for name in NAMES if name != "policy" or posterior.policy.parameters]
    return {n: given[n] if n in given else standard_model(posterior, n, seed) for n in names}


def parameter_shapes(setup: Setup, name: str) -> dict[str, tuple[int, ...]]:
    """The variables of a model that the rest of a fit reads."""
    if name == "policy":
        return {term.name: term.mean.shape for term in setup.policy.terms}
    return {"log_amplitude": setup.problems[name].mode.shape}
