"""A cohort, as its keepers lay it out, gives the right answer or a reason."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import tables
from conftest import covers
from tables import cautions, model

import bayes_pcl as pcl
from bayes_pcl.simulations import random_study

TIMED = {"event": "died", "horizon": 365}
DAY = pd.Timedelta(days=1)


@pytest.fixture(scope="module")
def cohort():
    return tables.cohort()


@pytest.fixture(scope="module")
def response(cohort):
    return model(cohort, **TIMED).prepared.response


@pytest.fixture(scope="module")
def dated(cohort):
    start = pd.Timestamp("2015-01-01") + cohort.index % 700 * DAY
    end, dead = pd.Series(start + cohort["y"].to_numpy() * DAY), cohort["died"] == 1
    return cohort.assign(start=start, died_on=end.where(dead), seen=end.where(~dead))


def from_dates(table):
    return model(table, outcome=pcl.elapsed("start", "died_on", "seen"), **TIMED).prepared


def test_the_plain_cohort_is_right_and_gets_no_caution(cohort):
    curve = tables.fit(cohort, 50, **TIMED).dose_response()
    assert covers(curve, tables.cohort_risks()) == 1
    assert not cautions(cohort, **TIMED)


@pytest.mark.parametrize("codes", [(1, 2), ("Alive", "Dead"), (1, 0), ("c", "e")])
def test_event_value_reads_any_codes_and_the_result_names_it(cohort, response, codes):
    data = cohort.assign(died=cohort["died"].map(dict(enumerate(codes))))
    prepared = model(data, **TIMED, event_value=codes[1]).prepared
    np.testing.assert_array_equal(prepared.response, response)
    assert str(codes[1]) in prepared.outcome.label
    assert not prepared.cautions
    if codes != (1, 0):
        with pytest.raises(pcl.InputError, match="event_value"):
            model(data, **TIMED)
    with pytest.raises(pcl.InputError, match="never holds"):
        model(data, **TIMED, event_value=7)


@pytest.mark.parametrize(("name", "cut_off"), [("CNSR", False), ("is_alive", False), ("v7", True)])
def test_a_flag_of_censoring_is_known_by_its_values_or_else_its_name(cohort, name, cut_off):
    data = cohort.assign(**{name: 1 - cohort["died"]})
    data = data if cut_off else data[data["y"] < 1000]
    assert "event_value=0" in cautions(data, event=name, horizon=365)


def test_labels_settle_which_value_is_the_event(cohort, response, tmp_path):
    labels = {"died": {0: "Relapse", 1: "Lost to follow-up"}}
    data = cohort.assign(died=1 - cohort["died"])
    pyreadstat.write_sav(data, tmp_path / "t.sav", variable_value_labels=labels)
    prepared = model(pcl.read_table(tmp_path / "t.sav"), **TIMED).prepared
    np.testing.assert_array_equal(prepared.response, response)
    assert "Relapse" in prepared.outcome.label


@pytest.mark.parametrize(("name", "blank"), [("died", np.nan), ("y", np.nan), ("y", 0)])
def test_blanks_for_those_with_no_event_are_refused(cohort, name, blank):
    data = cohort.assign(**{name: cohort[name].where(cohort["died"] == 1, blank)})
    with pytest.raises(pcl.InputError, match="censored rows"):
        model(data, **TIMED)


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m%d%H%M"])
def test_numbers_that_spell_dates_are_dates(dated, response, form):
    spelled = {k: dated[k].dt.strftime(form).astype(float) for k in ("start", "died_on", "seen")}
    spelled["died_on"] = spelled["died_on"].fillna(99999999)
    np.testing.assert_allclose(from_dates(dated.assign(**spelled)).response, response)


def test_numbers_in_an_uncertain_order_of_day_and_month_are_refused(dated):
    with pytest.raises(pcl.InputError, match="2015-01-31"):
        from_dates(dated.assign(start=dated["start"].dt.strftime("%d%m%Y").astype(float)))


@pytest.mark.parametrize("never", ["9999-12-31", "2099-12-31", "1900-01-01", "2050-01-01"])
def test_a_date_that_stands_for_never_is_empty(dated, response, never):
    died_on = dated["died_on"].astype("datetime64[s]").fillna(np.datetime64(never))
    prepared = from_dates(dated.assign(died_on=died_on))
    np.testing.assert_allclose(prepared.response, response)
    assert never in " ".join(prepared.notes)


@pytest.mark.parametrize(("origin", "never"), [("1899-12-30", 2_958_465), ("1985-06-01", np.nan)])
def test_days_from_an_origin_are_numbers_and_may_also_stand_for_never(
    dated, response, origin, never
):
    days = {k: (dated[k] - pd.Timestamp(origin)) / DAY for k in ("start", "died_on", "seen")}
    days["died_on"] = days["died_on"].fillna(never)
    np.testing.assert_allclose(from_dates(dated.assign(**days)).response, response)


def test_the_end_of_a_study_is_no_placeholder(dated):
    assert not from_dates(dated.assign(seen=pd.Timestamp("2019-12-31"))).notes


def test_times_in_two_zones_are_subtracted_as_instants(dated):
    def zoned(name, zone):
        return dated[name].dt.tz_localize("UTC").dt.tz_convert(zone)

    ends = {name: zoned(name, "America/New_York") for name in ("died_on", "seen")}
    frame = from_dates(dated.assign(start=zoned("start", "UTC"), **ends)).frame
    np.testing.assert_allclose(frame["elapsed(start, died_on, seen)"], dated["y"])
    with pytest.raises(pcl.InputError, match="zone"):
        from_dates(dated.assign(**ends))


def test_an_hourly_series_passes_the_autumn_change_of_clocks():
    data = tables.study(np.random.default_rng(0), 200)
    hours = pd.date_range("2023-10-27", periods=200, freq="h", tz="Europe/Berlin")
    frame = model(data.assign(t=hours), time="t", outcome_proxies="lag(y)").prepared.frame
    np.testing.assert_array_equal(frame["lag(y)"], data["y"][:-1])


@pytest.mark.parametrize("known_by", ["cluster", "id", "proxies"])
def test_start_and_stop_rows_get_a_caution(cohort, known_by):
    rows = cohort.loc[cohort.index.repeat(np.ceil(cohort["y"] / 180).astype(int))]
    stop = 180.0 * (rows.groupby(level=0).cumcount() + 1)
    rows = rows.assign(died=rows["died"] * (stop >= rows["y"]), y=np.minimum(stop, rows["y"]))
    name = {"cluster": "person", "id": "patient_id", "proxies": "v1"}[known_by]
    options = {"cluster": name} if known_by == "cluster" else {}
    assert "one row a person" in cautions(rows.reset_index(names=name), **TIMED, **options)


def test_families_in_a_cohort_are_no_intervals(cohort):
    assert not cautions(cohort.assign(family_id=cohort.index // 3), **TIMED, cluster="family_id")


@pytest.mark.parametrize("numbered", [True, False])
def test_stacked_imputations_get_a_caution_that_names_pool(numbered):
    rng = np.random.default_rng(0)
    data = tables.study(rng, 300, x=rng.normal(size=300))
    copies = [data.assign(x=data["x"].mask(data.index < 90, rng.normal())) for _ in range(5)]
    stack = pd.concat(copies, keys=range(1, 6), names=["_Imputation_", None])
    assert "pcl.pool" in cautions(stack.reset_index(0, drop=not numbered), covariates="x")


def test_a_competing_event_is_complete_and_the_curve_is_the_cumulative_incidence():
    sim = random_study(
        3000,
        np.random.default_rng(1),
        family="cohort",
        competing="another cause",
        control="at the start",
        dose="two levels",
        coding="words",
    )
    made = pcl.ProximalModel(sim.data, **sim.roles)
    curve = made.fit("laplace", draws=50, progressbar=False).dose_response()
    assert covers(curve, sim.truth()) == 1
    assert "cumulative incidence" in curve.label
    # Aalen and Johansen's estimate, within each arm. Loss also depends a little on age.
    for dose, arm in sim.data.sort_values("response").groupby("dose"):
        at_risk, soon = np.arange(len(arm), 0, -1), arm["response"] <= 1
        free = np.cumprod(1 - (arm["died"] != "well") / at_risk).shift(fill_value=1)
        incidence = (free * (arm["died"] == "ill") / at_risk)[soon].sum()
        ours = made.prepared.response[sim.data["dose"] == dose].mean()
        assert ours == pytest.approx(incidence, abs=0.005)


@pytest.fixture(scope="module")
def followed():
    """The dose halves a rate, and doubles the time followed."""
    rng = np.random.default_rng(0)
    u, e = rng.normal(size=4000), rng.normal(size=(2, 4000))
    a = 1.0 * (0.7 * u + e[0] > 0)
    years, level = rng.uniform(1, 3, 4000) * 2**a, np.exp(0.5 * u)
    fall = rng.exponential(3 / level)
    return pd.DataFrame({"a": a, "z": u + 0.5 * e[1], "years": years}).assign(
        y=rng.poisson(years * level * 0.5**a),
        visits=rng.poisson(2 * years * level),
        to_fall=np.minimum(fall, years),
        fell=1 * (fall <= years),
    )


@pytest.mark.parametrize(
    ("raw", "proxy"),
    [("visits", pcl.rate("visits", per="years")), ("fell", "event(to_fall, fell, horizon=2)")],
)
def test_a_proxy_over_follow_up_is_cautioned_against_and_then_mended(
    followed, raw, proxy, tmp_path
):
    assert proxy.split("(")[0] in cautions(followed, outcome_proxies=raw, exposure="years")
    fit = tables.fit(followed, 50, outcome_proxies=proxy, exposure="years")
    ratio = pcl.load(fit.save(tmp_path / "fit.nc")).contrast(1, 0, scale="ratio")
    assert covers(ratio, 0.5) == 1
    assert ratio.summary()["sd"].item() < 0.06
    assert not fit.fitted.prepared.cautions


def test_the_test_before_a_fit_takes_followed_controls(followed):
    rng, controls = np.random.default_rng(1), ["visits", pcl.rate("visits", per="years")]
    # With no confounding, only the raw count follows the dose.
    data = followed.assign(visits=rng.poisson(2 * followed["years"]))
    for table, second in ((data, False), (followed, True)):
        tests = pcl.negative_control_test(table, "a", "y", None, controls, exposure="years")
        assert list(tests.table()["p_value"] < 0.01) == [True, second]


@pytest.mark.parametrize(("curve", "cautioned"), [("line", True), ("step", False)])
def test_staggered_adoption_gets_a_caution_only_if_the_effect_changes(curve, cautioned):
    sim = random_study(2000, np.random.default_rng(0), family="adoption", curve=curve)
    data = sim.data.assign(treated=1 * (sim.data["dose"] > 0))
    said = pcl.ProximalModel(data, **sim.roles | {"treatment": "treated"}).prepared.cautions
    assert ("pcl.since" in " ".join(said)) == cautioned
    for treatment in (pcl.since("adopted"), "since(treated)"):
        prepared = pcl.ProximalModel(data, **sim.roles | {"treatment": treatment}).prepared
        np.testing.assert_array_equal(prepared.doses, data["dose"])
        assert not prepared.cautions
    if cautioned:
        fit = pcl.ProximalModel(data, **sim.roles).fit("laplace", draws=50, progressbar=False)
        assert covers(fit.contrast(4, 0), np.diff(sim.truth([0, 4]))) == 1


def test_units_that_are_numbered_within_strata_are_told_apart(cohort):
    data = cohort.assign(stratum=cohort.index % 20, psu=cohort.index // 600)
    assert model(data, **TIMED, cluster=["stratum", "psu"]).prepared.dependence.count == 40
    with pytest.raises(pcl.InputError, match="both columns"):
        model(data, **TIMED, cluster="psu")
