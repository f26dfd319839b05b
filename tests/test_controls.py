"""The test for bias before any fit."""

import numpy as np
import pandas as pd
import pytest
import tables

import bayes_pcl as pcl
from bayes_pcl.cli import main

BOTH = {"treatment_proxies": "z", "outcome_proxies": "w"}


def run(data, **roles):
    return pcl.negative_control_test(data, "a", "y", **(roles or BOTH))


def null_study(seed, clusters):
    """Only a bent covariate confounds. Each column also has a shock of its own in each cluster."""
    rng, n = np.random.default_rng(seed), 600
    x, site = rng.normal(size=n), np.arange(n) % 40
    e = rng.normal(size=(4, n)) + clusters * rng.normal(size=(4, 40))[:, site]
    a, y, z, w = np.abs(x) + (x > 0.5) + e
    return pd.DataFrame({"a": a, "y": y + a, "z": z, "w": w, "x": x, "site": site})


def test_each_slope_is_that_of_least_squares_in_the_users_units():
    data = tables.study(np.random.default_rng(0), 4000) * [10, 3, 0.1, 7]
    table = run(data).table().set_index("control")
    w_on_a = np.polyfit(data["a"], data["w"], 1)[0]
    y_on_z = np.linalg.lstsq(data[["z", "a"]].assign(one=1), data["y"])[0][0]
    np.testing.assert_allclose(table.loc[["w", "z"], "estimate"], [w_on_a, y_on_z], rtol=0.02)
    assert (table["p_value"] < 1e-6).all()
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


@pytest.mark.parametrize("clusters", [False, True])
def test_sound_null_studies_are_seldom_rejected(clusters):
    roles = BOTH | {"covariates": "x", "cluster": "site" if clusters else None}
    found = [run(null_study(seed, clusters), **roles).table()["p_value"] for seed in range(30)]
    assert np.mean(np.array(found) < 0.05) < 0.15
    assert 0.35 < np.mean(found) < 0.65


def test_ignoring_the_covariate_or_the_clusters_would_reject_them():
    assert (run(null_study(0, False)).table()["p_value"] < 0.01).all()
    found = [run(null_study(s, True), **BOTH, covariates="x").table()["p_value"] for s in range(15)]
    assert np.mean(np.array(found) < 0.05) > 0.2


def test_either_kind_serves_alone_and_a_model_points_here():
    data = tables.study(np.random.default_rng(0), 500)
    for role, name in BOTH.items():
        result = run(data, **{role: name})
        assert (list(result.table()["control"]), len(result.pairs)) == ([name], 0)
        assert "confounding remains" in str(result)
        with pytest.raises(pcl.InputError, match="negative_control_test"):
            pcl.ProximalModel(data, "a", "y", **{role: name})
    with pytest.raises(pcl.InputError, match="needs a control"):
        run(data, covariates="z")


def test_pairs_tell_a_strong_one_from_noise_and_categories_are_tested_whole():
    rng = np.random.default_rng(0)
    data = tables.study(rng, 1000, noise=rng.normal(size=1000))
    data["$grade$"] = pd.qcut(data["w"], 3, ["mid", "low", "high"])
    result = run(data, treatment_proxies=["z", "noise"], outcome_proxies="$grade$")
    strength = result.pairs.set_index("treatment_proxy")["strength"]
    assert strength["noise"] < 10 < 100 < strength["z"]
    assert result.table()["p_value"][0] < 1e-6
    assert "enough for a fit" in str(result)
    assert result.plot().get_yticklabels()[0].get_text().startswith("$grade$")


def test_the_command_gives_what_python_gives(tmp_path, capsys):
    data = tables.study(np.random.default_rng(0), 500)
    data.to_csv(tmp_path / "t.csv", index=False)
    roles = ["--treatment", "a", "--outcome", "y", "--outcome-proxies", "w"]
    assert main(["test", str(tmp_path / "t.csv"), *roles, "--out", str(tmp_path)]) == 0
    result = run(data, outcome_proxies="w")
    assert str(result) in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "controls.csv"), result.table())
    assert (tmp_path / "controls.png").read_bytes().startswith(b"\x89PNG")
