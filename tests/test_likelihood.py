"""Each likelihood has one home in NumPy. Its other forms are held to that here."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_pcl as pcl
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference import fused
from bayes_pcl.inference.laplace import amplitude_grid, gibbs_sweeps
from bayes_pcl.inference.pymc_models import setup_models
from bayes_pcl.inference.setup import build_setup

PLAIN = {"mode": "FAST_COMPILE"}


def test_the_numpy_forms_and_the_gibbs_update_are_one_normal_density():
    rng = np.random.default_rng(0)
    design, index = 8 * rng.normal(size=(12, 7)), np.array([-1, 0, 0, 0, 1, 1, 1])
    model = MomentModel(design @ rng.normal(size=7), design, index, pcl.Priors())

    def dense(point):
        covariance = np.eye(12) + (design * model.scales(point) ** 2) @ design.T
        return stats.multivariate_normal(cov=covariance).logpdf(model.moments)

    mode = model.mode()
    assert model.log_likelihood(mode) == pytest.approx(dense(mode))
    assert model.log_density(mode)[0] == pytest.approx(dense(mode) + model.log_prior(mode).sum())
    assert model.draw_weights(mode[None], model.moments[None], None)[1] == pytest.approx(
        dense(mode)
    )
    kept, densities = gibbs_sweeps(model, mode, 1, 1, rng)
    grid = amplitude_grid(model, mode)[30:60]
    exact = [dense(np.array([kept[0, 0, 0], last])) for last in grid] + model.log_prior(grid)
    np.testing.assert_allclose(np.diff(densities[0, 0, 1, 30:60]), np.diff(exact), atol=1e-4)


@pytest.mark.parametrize("design", ["cosine", "three-levels"])
def test_the_log_densities_agree_in_numpy_and_in_both_pymc_forms(design):
    sim, rng = pcl.simulate(design, 150, 0), np.random.default_rng(0)
    rows = pcl.ProximalModel(sim.data, **sim.roles).prepared.rows
    setup = build_setup(rows, pcl.Priors(), None, rng)
    readable, bridge, policy = setup_models(setup), setup.outcome.model, setup.policy
    tau = setup.outcome.mode + rng.normal(size=len(setup.outcome.mode))
    theta = policy.mode + 0.05 * rng.normal(size=len(policy.mode))
    terms = dict(zip([term.name for term in policy.terms], policy.unpack(theta), strict=True))
    for form, point, (value, gradient) in (
        (readable["outcome_bridge"], {"log_amplitude": tau}, bridge.log_density(tau)),
        (readable["policy"], terms, policy.log_posterior(theta)),
    ):
        assert form.compile_logp(**PLAIN)(point) == pytest.approx(value)
        np.testing.assert_allclose(form.compile_dlogp(**PLAIN)(point), gradient, atol=1e-6)

    # The sampled form differs by its change of coordinates, and by a constant.
    sampled = fused.one_node_model()
    logp, dlogp = sampled.compile_logp(**PLAIN), sampled.compile_dlogp(**PLAIN)
    for target, exact in (
        (fused.bridge_target(bridge, setup.outcome.mode, rng), bridge.log_density),
        (fused.policy_target(policy), policy.log_posterior),
    ):

        def moved(point, target=target, exact=exact):
            steps = 1e-4 * np.eye(target.size)
            jacobian = (target.restore(point + steps) - target.restore(point - steps)) / 2e-4
            return exact(target.restore(point))[0] + np.linalg.slogdet(jacobian)[1]

        pm.set_data({"data": target.data, "size": np.int32(target.size)}, sampled)
        one, other, way = rng.normal(size=(3, target.size)) * [[1], [2], [1e-5]]
        gap = logp({"point": one}) - logp({"point": other})
        assert gap == pytest.approx(moved(one) - moved(other), abs=1e-5)
        change = (moved(one + way) - moved(one - way)) / 2
        assert dlogp({"point": one}) @ way == pytest.approx(change, rel=1e-4)
