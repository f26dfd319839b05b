"""Hundreds of proxies: how they are held, saved, studied and spoken of."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import fit_of

import bayes_pcl as pcl
from bayes_pcl.preparing.encoding import encode
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.reading.sparse import is_sparse

SERIAL = {"executor": ThreadPoolExecutor(1), "progressbar": False}
FORMS = [np.int8, float, "boolean", "Int16", pd.SparseDtype(bool), pd.SparseDtype("int8", 0)]


@pytest.fixture(scope="module")
def sim():
    return pcl.simulate("codes", 3000, 2)


@pytest.fixture(scope="module")
def fit(sim):
    return fit_of(sim)


def codes_of(sim):
    return sim.roles["treatment_proxies"] + sim.roles["outcome_proxies"]


def named(text):
    return set(re.findall(r"\b[zw]\d+\b", str(text)))


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_every_storage_of_a_code_is_one_study_and_stays_sparse(sim, form):
    data = sim.data.astype(dict.fromkeys(codes_of(sim), form))
    kept = data.copy()
    ours, theirs = (pcl.ProximalModel(each, **sim.roles).prepared for each in (data, sim.data))
    assert all(is_sparse(ours.frame[name]) for name in codes_of(sim))
    np.testing.assert_allclose(ours.rows.w, theirs.rows.w, atol=1e-9)
    pd.testing.assert_frame_equal(data, kept)


def test_sparse_columns_multiply_as_dense_ones_do(sim):
    rng = np.random.default_rng(0)
    data = sim.data.assign(w1=rng.poisson(0.3, 3000), w2=~sim.data["w2"], w3=rng.normal(size=3000))
    prepared = pcl.ProximalModel(data, **sim.roles).prepared
    columns = ProxyColumns.of(prepared.w, prepared.frame, {})
    dense, weights, values = encode(prepared.w, prepared.frame), *rng.normal(size=(2, 3000, 2))
    assert not isinstance(columns.stored, np.ndarray)
    np.testing.assert_allclose(dense.std(axis=0), 1, rtol=1e-3)
    np.testing.assert_allclose(columns.times(weights[:100]), dense @ weights[:100], atol=1e-9)
    np.testing.assert_allclose(columns.sums(values), dense.T @ values, atol=1e-9)
    np.testing.assert_allclose(columns.squared.sums(values), (dense**2).T @ values, atol=1e-8)


def test_a_gap_in_a_sparse_code_is_a_gap(sim):
    code = sim.data["w5"].astype(float).mask(sim.data.index < 7).astype(pd.SparseDtype(float, 0))
    with pytest.raises(pcl.InputError, match="w5"):
        pcl.ProximalModel(sim.data.assign(w5=code), **sim.roles, missing="error")
    kept = pcl.ProximalModel(sim.data.assign(w5=code), **sim.roles, missing="drop").prepared
    np.testing.assert_array_equal(kept.frame["w6"], sim.data["w6"][7:])


def test_more_than_five_thousand_of_a_kind_are_refused(sim, monkeypatch):
    assert pcl.base.limits.MOST_PROXY_COLUMNS == 5000
    monkeypatch.setattr("bayes_pcl.base.limits.MOST_PROXY_COLUMNS", 99)
    with pytest.raises(pcl.InputError, match="proxies of one kind"):
        pcl.ProximalModel(sim.data, **sim.roles)


def test_codes_that_nobody_has_or_that_repeat_are_set_aside_in_one_note(sim):
    data = sim.data.assign(**{f"z{k}": False for k in range(1, 31)}, w9=sim.data["z40"])
    notes = pcl.ProximalModel(data, **sim.roles).prepared.notes
    assert len(notes) == 2
    assert "and 26 more" in notes[0]
    assert '"w9" duplicates "z40"' in notes[1]


def test_the_weights_rebuild_the_index_and_favour_the_codes_that_respond(sim, fit):
    table = fit.proxy_weights().table().query("role == 'outcome proxy'")
    codes = sim.data[table.index].astype(float)
    index = ((codes - codes.mean()) / codes.std(ddof=0)) @ table["weight"]
    assert (index.std(ddof=0), table["share"].sum()) == pytest.approx((1, 1), rel=1e-3)
    known = pcl.simulate("codes-known", 3000, 2).data["w1"]
    assert np.corrcoef(index, known)[0, 1] > 0.9
    assert len(fit.proxy_weights().plot().patches) == 24


def test_nothing_that_is_shown_lists_every_name(sim, fit, tmp_path, no_pictures):
    tested = pcl.negative_control_test(sim.data, **sim.roles)
    for shown in (fit, fit.describe(), fit.balance(), fit.proxy_weights(), tested):
        assert len(named(shown)) <= 40
    page = fit.report(tmp_path / "page.html").read_text("utf-8")
    assert "the 100 treatment proxies to 1 index" in page
    assert max(len(named(line)) for line in page.splitlines()) <= 24


@pytest.mark.netcdf
def test_a_saved_fit_holds_only_the_cells_that_are_present(sim, fit, tmp_path):
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    new = sim.data.head(200)
    for question in (lambda f: f.contrast(1, 0), lambda f: f.contrast(1, 0, population=new)):
        np.testing.assert_allclose(question(loaded).draws, question(fit).draws, atol=1e-5)
    pd.testing.assert_frame_equal(loaded.proxy_weights().table(), fit.proxy_weights().table())
    assert str(loaded.diagnose()) == str(fit.diagnose())
    assert all(is_sparse(loaded.fitted.prepared.frame[name]) for name in codes_of(sim))


def test_new_rows_need_every_outcome_code_and_no_treatment_code(sim, fit):
    new = sim.data.drop(columns=sim.roles["treatment_proxies"])
    ours, whole = (fit.dose_response(None, "por", population=p).summary() for p in (new, None))
    np.testing.assert_array_less(abs(ours["mean"] - whole["mean"]), whole["sd"])
    with pytest.raises(pcl.InputError, match="w7"):
        fit.contrast(1, 0, population=new.drop(columns="w7"))


def test_a_violation_is_in_a_codes_own_name(sim, fit):
    """A dose that adds to a code moves h as that code's weight says."""
    lead = fit.proxy_weights().table().query("role == 'outcome proxy'").index[0]
    every = pcl.sensitivity.proxy_violation(fit, amounts=[0.1]).table()
    assert every["violation"].nunique() == 12
    means = every[every["violation"] == f"dose acts on {lead}"].set_index("amount")["mean"]
    code, dose = sim.data[lead] * 1.0, sim.data["dose"]
    h = [
        float(fit.outcome_bridge(sim.data.assign(**{lead: code + more})).mean())
        for more in (0, 0.1 * code.std())
    ]
    assert dose.nunique() == 2
    assert means[0.1] - means[0] == pytest.approx(h[1] - h[0], rel=0.2)


def test_a_code_that_acts_on_the_outcome_is_named_among_a_hundred(sim):
    name = sim.data[sim.roles["treatment_proxies"]].mean().idxmax()
    broken = fit_of(sim, sim.data.assign(response=sim.data["response"] + sim.data[name]))
    assert pcl.sensitivity.invalid_proxies(broken, **SERIAL).invalid[0] == name


def test_the_choice_among_a_long_list_takes_a_few_refits(fit, monkeypatch):
    def keep(fit, changes, *rest):
        raise StopIteration(
            {name: len(study.z) + len(study.w) for name, (study, _) in changes.items()}
        )

    monkeypatch.setattr("bayes_pcl.sensitivity.proxy_roles.refit_all", keep)
    with pytest.raises(StopIteration) as kept:
        pcl.sensitivity.proxy_choice(fit)
    sizes, lead = kept.value.value, fit.proxy_weights().table().index[0]
    assert sorted(sizes.values()) == [*[150] * 4, *[199] * 6, 200]
    assert f"without {lead}" in sizes


def test_two_stages_take_the_indices_and_regression_takes_the_codes(sim, fit):
    table = pcl.compare(fit).table()
    assert table.loc["two-stage least squares", "sd"] < 2 * table["sd"].iloc[-1]
    rows = sim.data.drop(columns="response").astype(float).assign(one=1)
    slope = np.linalg.lstsq(rows, sim.data["response"])[0][0]
    assert table.loc["covariates and proxies", "mean"] == pytest.approx(slope, abs=1e-4)
