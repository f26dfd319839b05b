"""A survey, a laboratory table or a case-control sample gives the right answer or a reason."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import tables
from conftest import covers
from pyarrow import parquet
from tables import cautions, model

import bayes_pcl as pcl
from bayes_pcl.simulations import random_study


@pytest.fixture(scope="module")
def plain():
    return tables.study(np.random.default_rng(0), 600).round(3)


@pytest.fixture(scope="module")
def days(plain):
    return plain.assign(y=np.clip(np.round(4 + 4 * plain["y"]), 0, 30))


def stored(data, path, **options):
    labels = options.pop("labels", None)
    if labels:
        pyreadstat.write_dta(data, path.with_suffix(".dta"), variable_value_labels=labels)
    else:
        data.to_csv(path.with_suffix(".csv"), index=False)
    return pcl.read_table(path.with_suffix(".dta" if labels else ".csv"), **options)


def test_labels_say_which_codes_are_none_and_no_answer(days, tmp_path):
    coded = days.assign(y=days["y"].replace(0, 88).mask(days.index < 12, 77 + days.index % 2 * 22))
    labels = {"y": {77: "Don't know/Not sure", 88: "None", 99: "Refused"}}
    prepared = model(stored(coded, tmp_path / "t", labels=labels)).prepared
    np.testing.assert_array_equal(prepared.response, days["y"][12:])
    assert "77, 88 and 99" in cautions(coded)
    options = {"recode": {"y": {88: 0}}, "missing_values": {"y": [77, 99]}}
    prepared = model(stored(coded, tmp_path / "t", **options)).prepared
    np.testing.assert_array_equal(prepared.response, days["y"][12:])
    assert not prepared.cautions


@pytest.mark.parametrize("code", [999, -99, 9998, 777])
def test_a_run_of_digits_that_stands_apart_gets_a_caution_in_any_role(days, code):
    data = days.assign(x=(days.index % 60 + 18.0).where(days.index > 8, code))
    assert f'"x" holds {code}' in cautions(data, covariates="x")


@pytest.mark.parametrize("oldest", [77, 88, 99])
def test_an_old_age_is_no_code(days, oldest):
    ages = np.random.default_rng(0).normal(oldest - 25, 9, 600).round().clip(max=oldest)
    assert not cautions(days.assign(x=ages), covariates="x")


def test_an_outcome_coded_one_and_two_is_read_by_its_labels_or_by_event_value(plain, tmp_path):
    yes = plain["y"] > 0
    data = plain.assign(y=2.0 - yes)
    assert "event_value" in cautions(data)
    labelled = stored(data, tmp_path / "t", labels={"y": {1: "Yes", 2: "No"}})
    for made, words in ((model(labelled), '"Yes"'), (model(data, event_value=1), "y = 1")):
        np.testing.assert_array_equal(made.prepared.response, yes)
        assert words in made.prepared.outcome.label


@pytest.mark.parametrize(("cell", "way"), [("ND", "recode"), ("<LOD", "recode"), ("<5", "below_")])
def test_a_result_under_a_limit_is_refused_with_a_way_forward(days, cell, way, tmp_path):
    low = days["y"] < 5
    data = days.assign(y=days["y"].astype(object).mask(low, cell))
    with pytest.raises(pcl.InputError, match=way):
        model(stored(data, tmp_path / "t"))
    option = {"recode": {"y": {cell: 2.5}}} if way == "recode" else {"below_limit": 0.5}
    prepared = model(stored(data, tmp_path / "t", **option)).prepared
    np.testing.assert_array_equal(prepared.response, days["y"].mask(low, 2.5))
    assert (f"{low.mean():.0%} of outcome" in " ".join(prepared.cautions)) == (way != "recode")


def test_gaps_in_the_outcome_get_a_caution_only_if_they_follow_the_dose(plain):
    assert "at some doses" in cautions(plain.assign(y=plain["y"].mask(plain["y"] < -1)))
    assert not cautions(plain.assign(y=plain["y"].mask(plain.index % 4 == 0)))


LEAKS = {
    "other units": lambda kg, height: {"x": (kg * 2.2046).round()},
    "a logarithm": lambda kg, height: {"x": np.log(kg).round(3)},
    "a formula": lambda kg, height: {"x": (kg / height**2).round(1), "x2": height},
    "a change": lambda kg, height: {"x": kg - 40 * height, "x2": height},
    "bands": lambda kg, height: {"x": pd.qcut(kg, 4).astype(str)},
}


@pytest.mark.parametrize("leak", LEAKS)
def test_the_outcome_in_another_form_is_named(plain, leak):
    kg, height = (75 + 6 * plain["y"]).round(1), np.random.default_rng(1).normal(1.7, 0.1, 600)
    columns = LEAKS[leak](kg, height.round(2))
    assert '"x"' in cautions(plain.assign(y=kg, **columns), covariates=list(columns))


def test_a_strong_baseline_measure_is_no_leak(plain):
    before = plain["y"] + 0.25 * np.random.default_rng(1).normal(size=600)
    assert before.corr(plain["y"]) > 0.985
    assert not cautions(plain.assign(x=before), covariates="x")


@pytest.mark.parametrize("times", [2, 5])
def test_rows_repeated_by_a_join_get_a_caution_unless_they_are_clustered(plain, times):
    data = plain.loc[plain.index.repeat(times)].reset_index(names="person")
    assert f"{times} times over" in cautions(data)
    assert not cautions(data, cluster="person")


def test_the_natural_repeats_of_codes_get_none():
    sim = pcl.simulate("frail", 5000)
    assert not pcl.ProximalModel(sim.data, **sim.roles | {"covariates": "x2"}).prepared.cautions


@pytest.mark.parametrize("role", ["cluster", "fixed_effects"])
def test_matched_sets_are_known_by_their_cases(plain, role):
    data = plain.assign(y=1 * (plain.index % 3 == 0), group=plain.index // 3)
    assert "matched sets" in cautions(data, **{role: "group"})
    assert not cautions(data.assign(y=1 * (plain["y"] > 0.5)), **{role: "group"})


def test_prevalence_is_the_right_weights_with_the_number_of_cases_fixed():
    traits = {"family": "case-control", "dose": "two levels", "coding": "0 and 1"}
    fits = []
    for weights in ("prevalence", "case-control"):
        sim = random_study(1500, np.random.default_rng(0), weights=weights, **traits)
        fits.append(pcl.ProximalModel(sim.data, **sim.roles).fit("laplace", 0, False, draws=100))
    fixed, free = (fit.contrast(1, 0) for fit in fits)
    assert covers(fixed, np.diff(sim.truth())) == 1
    assert fixed.draws.mean().item() == pytest.approx(
        free.draws.mean().item(), abs=0.5 * free.draws.std().item()
    )
    # The overall risk is known, so its bootstrap has no spread.
    posterior = fits[0].fitted.posterior
    risks = (posterior.rows.weight * posterior.rows.y) @ posterior.unit_weights
    np.testing.assert_allclose(risks, fits[0].fitted.prepared.sampling.prevalence, rtol=1e-4)


def test_long_ids_with_a_gap_stay_apart(plain, tmp_path):
    ids = [None, *(2**60 + row % 60 for row in range(599))]
    table = pa.Table.from_pandas(plain).append_column("site", pa.array(ids))
    parquet.write_table(table.replace_schema_metadata(), tmp_path / "t.parquet")
    for data in (pcl.read_table(tmp_path / "t.parquet"), pl.from_arrow(table)):
        assert model(data, cluster="site").prepared.dependence.count == 60
    with pytest.raises(pcl.InputError, match="rounded together"):
        model(plain.assign(site=np.array(ids, float)), cluster="site")


@pytest.mark.parametrize(
    "levels", [["0", "1-4", "5-9", "10+"], ["<5", "5 to 20", "over 20"], ["low", "middle", "high"]]
)
def test_levels_keep_their_order_and_monotonicity_takes_it(plain, levels):
    codes = pd.qcut(plain["a"], len(levels), labels=False)
    dose = pd.Series(np.array(levels)[codes])
    if "low" in levels:
        ordered = pa.DictionaryArray.from_arrays(pa.array(codes), levels, ordered=True)
        dose = pd.Series(ordered, dtype=pd.ArrowDtype(ordered.type))
    fit = tables.fit(plain.assign(a=dose, y=plain["y"] + codes), 20)
    assert list(fit.dose_response().grid) == levels
    assert fit.monotonicity().rising > 0.95


@pytest.mark.parametrize("design", ["random", "random-cohort", "random-adoption"])
def test_sound_studies_get_no_caution_about_their_layout(design):
    for seed in range(3000, 3008):
        sim = pcl.simulate(design, 1000, seed)
        notes = pcl.ProximalModel(sim.data, **sim.roles).prepared.notes
        assert [note for note in notes if note.startswith("Caution")] == []
