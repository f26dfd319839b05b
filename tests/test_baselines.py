"""The other estimators."""

import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT

import bayes_pcl as pcl
from bayes_pcl.base.extras import has_neural
from bayes_pcl.baselines.inputs import gram, low_rank_root
from bayes_pcl.baselines.kernel_solver import solve_path, stabilised
from bayes_pcl.baselines.registry import NEURAL
from bayes_pcl.study_file import read_study


@pytest.mark.parametrize("name", pcl.baselines.NAMES)
def test_each_proximal_baseline_recovers_a_linear_design(name):
    if name in NEURAL and not has_neural():
        pytest.skip("needs the extra neural")
    sim, grid = pcl.simulate("linear", 1500, 0), np.linspace(-1.5, 1.5, 13)
    curve = pcl.baselines.estimate(name, pcl.ProximalModel(sim.data, **sim.roles), grid)
    assert list(curve.columns) == ["treatment", "mean"]
    slope, level = np.polyfit(grid, curve["mean"], 1)
    # The confounded slope is 0.5 + 1.5 * 0.8 / 1.64.
    assert slope == pytest.approx(1.23 if name == "regression" else 0.5, abs=0.25)
    assert level == pytest.approx(1, abs=0.2)


def test_the_low_rank_solution_equals_the_papers_closed_form():
    rng = np.random.default_rng(0)
    kernel, critic = (gram(rng.normal(size=(30, 4)), 0.5) for _ in range(2))
    target = rng.normal(size=30)
    weight = critic @ np.linalg.inv(critic + 2 * np.eye(30))
    dense = np.linalg.solve(kernel @ weight @ kernel + 0.1 * kernel, kernel @ weight @ target)
    ours = solve_path(kernel, stabilised(low_rank_root(critic), 2), target, np.array([0.1]))
    np.testing.assert_allclose(ours[:, 0], dense, atol=1e-6)


def test_two_stage_least_squares_gives_the_published_value(public_data):
    roles = read_study(ROOT / "models/rhc.toml").roles
    model = pcl.ProximalModel(pcl.read_table(public_data / "rhc.csv"), **roles)
    means = pcl.baselines.estimate("2sls", model, ["No RHC", "RHC"])["mean"]
    assert means[1] - means[0] == pytest.approx(-1.96, abs=0.005)


def test_without_the_extra_the_error_says_how_to_install_it(linear, monkeypatch):
    monkeypatch.setattr("bayes_pcl.base.extras.find_spec", lambda name: None)
    with pytest.raises(pcl.InputError, match=r"pip install \S*\[neural\]"):
        pcl.baselines.estimate("nmmr", pcl.ProximalModel(linear.data, **linear.roles))


def test_importing_the_package_and_its_command_line_loads_nothing_heavy():
    code = "import sys, bayes_pcl.cli; print({'jax', 'pymc', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
