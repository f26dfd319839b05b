"""What the questions to a large table share."""

import pickle

import numpy as np
import pytest
from conftest import fit_of

import bayes_pcl as pcl
from bayes_pcl.estimators import functionals
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.binned import Binned


@pytest.mark.parametrize("kernel", ["epanechnikov", "gaussian"])
def test_binned_sums_are_the_rows_own_within_the_bound(kernel):
    rng = np.random.default_rng(0)
    a = np.concatenate([np.zeros(3000), rng.lognormal(size=5000), np.full(2500, 2.0), [1e-9, 40]])
    values, doses = rng.random((len(a), 2)), np.array([0, 0.05, 1, 2, 40, 90])
    window, summed = Window(kernel, 0.3, (0.0,)), []

    def sums(index, weights):
        summed.extend(index)
        return (weights @ values[index])[None]

    binned = Binned(a, window)
    first = binned.near(doses[2:3], window, sums)
    assert len(summed) < 0.7 * len(a)
    ours = binned.near(doses, window, sums)[0]
    np.testing.assert_allclose(ours, window(doses, a) @ values, rtol=2e-3)
    np.testing.assert_allclose(ours[2], first[0, 0], rtol=1e-6)
    assert len(summed) == len(set(summed))


def test_a_further_question_needs_no_pass_and_gives_the_same_answer(monkeypatch):
    sim = pcl.simulate("hump", 3000)
    fit, grid = fit_of(sim, draws=20), [-1, 0.3, 1]
    exact = fit.dose_response(grid)
    monkeypatch.setattr(functionals, "LARGE_ROWS", 1000)
    fit = pickle.loads(pickle.dumps(fit))
    gap = (fit.dose_response(grid).draws - exact.draws) / exact.draws.std(("chain", "draw"))
    assert 0 < np.abs(gap).max() < 0.02
    monkeypatch.setattr(Binned, "_summed", None)
    assert fit.contrast(1, -1).supported
