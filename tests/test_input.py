"""Frames as people have them: a sound fit, or a message that names the cause."""

import numpy as np
import pandas as pd
import polars
import pytest
from conftest import covers, fit_of

import bayes_pcl as pcl


def prepared(sim, data, **changes):
    return pcl.ProximalModel(data, **(sim.roles | changes)).prepared


def with_cell(data, name, row, value):
    column = data[name].astype(object)
    column.iloc[row] = value
    return data.assign(**{name: column})


def extra(values):
    return lambda data: data.assign(x1=values(len(data)))


@pytest.mark.parametrize(
    ("spoil", "changes", "message"),
    [
        (None, {"treatment": "dosee"}, 'names "dosee", which is not a column. Did you mean "dose"'),
        (None, {"covariates": "z1"}, "both treatment_proxies and covariates"),
        (None, {"covariates": ["x1", "X1"]}, "twice in covariates"),
        (None, {"outcome_proxies": []}, "outcome_proxies must name a column"),
        (None, {"outcome_proxies": "lag(response)"}, "needs a time column"),
        (lambda d: d.assign(dose=2.0), {}, 'treatment "dose" is constant'),
        (lambda d: d.assign(response=0), {}, 'outcome "response" is constant'),
        (lambda d: d.assign(w1=1), {}, "outcome_proxies must vary"),
        (lambda d: d.assign(w1=2 * d["z1"]), {}, "is a copy of"),
        (lambda d: d.head(20), {}, "Too few rows"),
        (lambda d: d.to_numpy(), {}, "pandas or polars"),
        (lambda d: with_cell(d, "response", 17, "<0.5"), {}, 'numeric, but row 18 holds "<0.5"'),
        (lambda d: with_cell(d, "x1", 3, "ten"), {}, 'row 4 holds "ten"'),
        (lambda d: with_cell(d, "z1", 0, np.inf), {}, "row 1 holds inf"),
        (lambda d: with_cell(d, "z1", 4, None), {"missing": "error"}, 'row 5 of "z1"'),
        (lambda d: pd.concat([d, d["z1"]], axis=1), {}, "matches 2 columns"),
        (extra(lambda n: [f"P{i}" for i in range(n)]), {}, "identifier"),
        (extra(np.arange), {}, "identifier"),
        (lambda d: d.assign(c=np.arange(len(d)) % 3), {"cluster": "c"}, "at least 5"),
        (lambda d: d.assign(dose=[f"d{i % 12}" for i in range(len(d))]), {}, "limit is 10 levels"),
        (
            lambda d: pd.concat([d, d]).assign(x1=[f"g{i % 400}" for i in range(1200)]),
            {"covariates": [], "outcome_proxies": "x1"},
            "is 300",
        ),
    ],
)
def test_bad_input_is_named(linear, spoil, changes, message):
    with pytest.raises(pcl.InputError, match=message):
        prepared(linear, spoil(linear.data) if spoil else linear.data, **changes)


@pytest.mark.parametrize(
    "recast",
    [
        polars.from_pandas,
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.map(repr),
        lambda d: d.set_axis([7] * len(d)),
        lambda d: d.rename(columns=lambda name: f" {name.upper()} "),
    ],
)
def test_the_frames_form_does_not_matter(linear, recast):
    plain, other = (prepared(linear, data).rows for data in (linear.data, recast(linear.data)))
    for name in "ayzwx":
        np.testing.assert_array_equal(getattr(other, name), getattr(plain, name))


def test_missing_rows_are_dropped_with_one_warning_and_counted(linear):
    data = linear.data.assign(site=["a", None, "b"] * 200)
    data.loc[:4, "z1"], data.loc[3:9, "dose"] = np.nan, np.nan
    with pytest.warns(pcl.ProximalWarning, match='7 in "dose", 5 in "z1"') as caught:
        model = pcl.ProximalModel(data, **(linear.roles | {"covariates": ["x1", "site"]}))
    assert len(caught) == 1
    assert set(model.prepared.x[1].levels) == {"a", "b", ""}
    fit = model.fit("laplace", progressbar=False, draws=20)
    assert (fit.n_rows, fit.n_dropped, fit.missing_counts) == (590, 10, {"dose": 7, "z1": 5})


def test_constant_and_duplicated_covariates_are_set_aside(linear):
    data = linear.data.assign(one=1, twin=3 - 2 * linear.data["x1"])
    with pytest.warns(pcl.ProximalWarning, match="set aside") as caught:
        assert prepared(linear, data, covariates=["x1", "one", "twin"]).roles.covariates == ("x1",)
    assert len(caught) == 2


def test_covariates_and_proxies_of_every_kind(linear):
    rng, data = np.random.default_rng(0), linear.data
    data = data.assign(
        z1=pd.qcut(data["z1"], 6),
        flag=pd.array(rng.random(600) < 0.3, "boolean"),
        visits=rng.poisson(2, 600),
        seen=pd.Timestamp("2020-01-01", tz="UTC")
        + pd.to_timedelta(rng.integers(900, size=600), "D"),
        ward=rng.integers(4, size=600),
    )
    names = ["x1", "flag", "visits", "seen", "ward"]
    fit = fit_of(linear, data, covariates=names, categorical="ward")
    assert fit.fitted.posterior.rows.x.shape[1] == 8
    assert covers(fit.dose_response(linear.grid), linear.truth()) > 0.9
    by_rows = fit.dose_response([0], population=data).summary()["mean"][0]
    assert by_rows == pytest.approx(fit.dose_response([0], "por").summary()["mean"][0], abs=0.02)


@pytest.mark.parametrize("name", ["dose", "z1", "w1", "x1"])
def test_wild_values_are_named_and_do_not_flatten_the_curve(linear, name):
    data = linear.data.copy()
    data.loc[:1, name] = [1e7, -3e5]
    with pytest.warns(pcl.ProximalWarning, match=f'"{name}" has wild values in 2'):
        effect = fit_of(linear, data).contrast(1, -1)
    assert covers(effect, 1.0) == 1
    assert effect.draws.std() < 0.5


@pytest.mark.parametrize("coarsen", [np.round, lambda dose: np.maximum(dose, 0.3) - 0.3])
def test_ties_and_a_spike_of_zeros(coarsen):
    sim = pcl.simulate("linear", 1500, 0)
    dose = coarsen(sim.data["dose"])
    response = sim.data["response"] + 0.5 * (dose - sim.data["dose"])
    fit = fit_of(sim, sim.data.assign(dose=dose, response=response))
    curve = fit.dose_response([0, 1, 2])
    assert covers(curve, sim.truth([0, 1, 2])) == 1
    assert curve.supported[:2].all()


def test_few_clusters_warn():
    sim = pcl.simulate("clusters-20", 200, 0)
    with pytest.warns(pcl.ProximalWarning, match="20 clusters.*too few"):
        prepared(sim, sim.data)


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: t,
        lambda t: 0.1 * t,
        lambda t: pd.Timestamp("2020-02-20") + pd.to_timedelta(t, "D"),
        lambda t: pd.date_range("2000-01-31", periods=100, freq="ME")[t],
    ],
)
def test_lags_respect_gaps_and_cluster_edges(linear, clock):
    place = np.arange(600)
    data = linear.data.assign(unit=place // 100, t=clock(place % 100)).drop(index=[40, 41, 250])
    data = data.sample(frac=1, random_state=0)
    names = {"outcome_proxies": pcl.lag("response"), "covariates": pcl.lead("x1", 2)}
    study = prepared(linear, data, cluster="unit", time="t", **names)
    kept, present = data.index[study.positions], set(data.index)
    assert set(kept) == {i for i in present if 0 < i % 100 < 98 and {i - 1, i + 2} <= present}
    np.testing.assert_array_equal(
        study.frame["lag(response, 1)"], linear.data["response"][kept - 1]
    )
    np.testing.assert_array_equal(study.frame["lead(x1, 2)"], linear.data["x1"][kept + 2])


def test_a_lag_needs_one_row_for_each_time(linear):
    with pytest.raises(pcl.InputError, match="one row for each time"):
        prepared(linear, linear.data.assign(t=np.arange(600) // 2), time="t", covariates="lag(x1)")
