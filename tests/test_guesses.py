"""Where a wrong guess would reverse or rescale the answer: the right reading, or a way forward."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import tables
from tables import cautions

import bayes_pcl as pcl
from bayes_pcl.notes import Kind

N = 400
TIMED = {"event": "e", "horizon": 0.5}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    return tables.study(rng, N)


@pytest.fixture
def cohort(data, rng):
    return data.assign(
        a=1.0 * (data["a"] > 0), y=rng.exponential(size=N), e=rng.integers(2, size=N)
    )


@pytest.fixture
def labelled(tmp_path):
    def saved(table, **labels):
        pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=labels)
        return pcl.read_table(tmp_path / "t.sav")

    return saved


def frame(table, **roles):
    return tables.model(table, **roles).prepared.frame


@pytest.mark.parametrize("labels", [("Functioning", "Graft lost"), ("Kept", "Tooth lost")])
def test_a_word_in_a_label_never_reverses_the_event(labels, cohort, labelled):
    table = labelled(cohort, e=dict(enumerate(labels)))
    with pytest.raises(pcl.InputError, match=r'"e".*event_value'):
        frame(table, **TIMED)
    assert list(frame(table, **TIMED, event_value=1)["e"]) == list(cohort["e"])


@pytest.mark.parametrize("censored", ["Censored", "Lost to follow-up"])
def test_a_label_that_is_certain_settles_the_event(censored, cohort, labelled):
    table = labelled(cohort, e={0: "Died", 1: censored})
    assert list(frame(table, **TIMED)["e"]) == list(1 - cohort["e"])


@pytest.mark.parametrize("labels", [("Kept", "Lost to follow-up"), ("Relapse", "Relapse-free")])
def test_labels_that_could_mean_either_event_are_cautioned(labels, cohort, labelled):
    table = labelled(cohort, e=dict(enumerate(labels)))
    assert "Set event_value" in cautions(table, **TIMED)
    assert cautions(table, **TIMED, event_value=1) == ""


def test_codes_of_answers_are_not_averaged(data, rng, labelled):
    data = data.assign(y=rng.integers(1, 4, N))
    table = labelled(data, y={1: "Yes", 2: "No", 3: "Borderline"})
    with pytest.raises(pcl.InputError, match=r'"y".*event_value'):
        frame(table)
    assert list(frame(table, event_value=1)["y"]) == list(data["y"] == 1)
    assert "averaged as amounts" in cautions(labelled(data, y={1: "Good", 2: "Poor", 3: "Fair"}))


@pytest.mark.parametrize("name", ["y", "a", "w"])
def test_a_factor_of_numbers_is_its_labels(name, data, rng, labelled):
    codes = rng.integers(1, 5, N)
    table = labelled(data.assign(**{name: codes}), **{name: {1: "0", 2: "1", 3: "4", 4: "50"}})
    assert list(frame(table)[name]) == list(np.array([0, 1, 4, 50])[codes - 1])


def test_an_event_labelled_with_numbers_is_named_by_them(cohort, labelled):
    table = labelled(cohort.assign(e=cohort["e"] + 1), e={1: "0", 2: "1"})
    for told in ({}, {"event_value": 1}, {"event_value": "1"}):
        assert list(frame(table, **TIMED, **told)["e"]) == list(cohort["e"])


def test_text_of_digits_is_codes_unless_it_is_plainly_an_amount(data, rng, tmp_path):
    codes = rng.choice(["01234", "90210", "00501", "60614"], N)
    table = data.assign(zip=codes, area=rng.choice(["212", "907", "415"], N))
    table = table.assign(mass=rng.normal(70, 9, N).round(1).astype(str))
    table.to_csv(tmp_path / "t.csv", index=False)
    for each in (table, pcl.read_table(tmp_path / "t.csv")):
        read = frame(each, covariates=["zip", "mass"])
        assert (list(read["zip"]), read["mass"].dtype) == (list(codes), float)
    assert frame(table, covariates="area")["area"].dtype == "category"


def test_digits_that_behave_as_codes_are_cautioned(rng):
    group = rng.integers(12, size=N)
    for effect, due in ((rng.normal(size=12), True), (np.linspace(-1, 1, 12), False)):
        table = tables.study(rng, N, seen=effect[group], ward=group.astype(str))
        assert ("categorical" in cautions(table, covariates="ward")) == due


def test_negative_codes_are_cautioned_and_signed_amounts_are_not(data, rng):
    gaps, counts = rng.choice([0, -1, -3], N, p=[0.9, 0.05, 0.05]), rng.poisson(6, N)
    assert "-3 and -1" in cautions(data.assign(y=np.where(gaps, gaps, counts)))
    assert "-30 and -10" in cautions(data.assign(y=np.where(gaps, 10 * gaps, counts)))
    assert "holds -1" in cautions(data.assign(y=np.where(gaps == -1, -1, counts > 6)))
    signed = (rng.normal(3, 2, N).round(), rng.integers(-3, 4, N), counts - rng.poisson(3, N))
    schooling = rng.choice([8, 11, 12, 13, 14, 16, 18], N)
    assert [cautions(data.assign(y=each)) for each in (*signed, schooling)] == [""] * 4


def test_a_merged_cell_holds_for_each_of_its_rows(data, tmp_path):
    pytest.importorskip("openpyxl")
    table = data.assign(clinic=np.repeat(list("ABCD"), N // 4), row=range(N))
    table.set_index(["clinic", "row"]).to_excel(tmp_path / "t.xlsx", merge_cells=True)
    assert list(pcl.read_table(tmp_path / "t.xlsx")["clinic"]) == list(table["clinic"])
    with pytest.raises(pcl.InputError, match=r'"clinic".*ffill'):
        frame(table.assign(clinic=table["clinic"].drop_duplicates()), covariates="clinic")


def test_a_tick_box_is_refused_with_the_recode_that_mends_it(data, rng, tmp_path):
    ticked = rng.random(N) < 0.4
    data.assign(smoker=np.where(ticked, 1, np.nan)).to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(pcl.InputError, match=r'recode=\{"smoker": \{"": 0\}\}'):
        frame(pcl.read_table(path), covariates="smoker")
    mended = pcl.read_table(path, recode={"smoker": {"": 0}})
    assert list(frame(mended, covariates="smoker")["smoker"]) == list(ticked)


@pytest.mark.parametrize("cluster", [None, "id"])
def test_a_row_for_each_visit_is_cautioned(cluster, cohort, rng):
    people = cohort.assign(id=range(N))
    visits = people.loc[people.index.repeat(1 + (2 * people["y"]).astype(int))]
    visits = visits.assign(z=visits["z"] + rng.normal(size=len(visits)))
    assert "Keep one row a person" in cautions(visits, **TIMED, cluster=cluster)
    assert cautions(people, **TIMED, cluster=cluster) == ""


def test_rows_that_a_join_repeated_are_cautioned_and_coarse_answers_are_not(data, rng):
    joined = data.loc[data.index.repeat(rng.integers(1, 4, N))].sort_values("a")
    assert "repeats" in cautions(joined)
    assert cautions(data[["a", "y", "z", "w"]].round()) == ""


def test_treatment_that_had_to_be_lived_to_is_cautioned_until_a_landmark(cohort, rng):
    wait = rng.uniform(0.3, 0.6, N)
    table = cohort.assign(a=1.0 * ((rng.random(N) < 0.6) & (cohort["y"] > wait)), e=1)
    assert "landmark" in cautions(table, event="e", horizon=1)
    later = table[table["y"] > 0.6]
    assert cautions(later.assign(y=later["y"] - 0.6), event="e", horizon=1) == ""


def test_a_blank_flag_of_adoption_is_missing(rng):
    firm, year = np.divmod(np.arange(N), 10)
    table = tables.study(rng, N, firm=firm, year=year, law=1.0 * (year >= 3 + firm % 9))
    table.loc[[3, 9], "law"] = np.nan
    roles = {"treatment": pcl.since("law"), "cluster": "firm", "time": "year"}
    with pytest.raises(pcl.InputError, match="Values are missing"):
        frame(table, **roles, missing="error")
    # The first firm's blank may have been its first yes, so none of its later rows has a count.
    assert list(tables.model(table, **roles).prepared.positions[:4]) == [0, 1, 2, 10]


def test_counts_give_the_answer_of_one_row_a_person(data):
    coarse = 1 * (data[["a", "y", "z", "w"]] > 0)
    cells = coarse.value_counts().reset_index(name="people")
    with pytest.raises(pcl.InputError, match="counts"):
        frame(cells)
    with pytest.raises(pcl.InputError, match=r"whole numbers.*weights"):
        frame(cells.assign(people=cells["people"] + 0.5), counts="people")
    each = cells.loc[cells.index.repeat(cells["people"])]
    counted, plain = tables.fit(cells, counts="people"), tables.fit(each)
    assert (counted.n_rows, counted.n_dropped) == (N, 0)
    for ours, theirs in ((None, None), (cells["a"] == 1, {"a": 1}), (cells, each)):
        one, other = (
            counted.contrast(1, 0, population=ours),
            plain.contrast(1, 0, population=theirs),
        )
        np.testing.assert_allclose(one.draws, other.draws)


def test_descriptions_under_the_header_and_lettered_gaps_are_read(data, tmp_path):
    head, *rows = data[["a", "y"]].round(2).to_csv(index=False).splitlines()
    lines = [head, "How much?,How well?", '"{""ImportId"":""1""}","{""ImportId"":""2""}"', ".a,1"]
    (tmp_path / "t.csv").write_text("\n".join([*lines, *rows]))
    with pytest.warns(pcl.ProximalWarning, match="describes the columns"):
        table = pcl.read_table(tmp_path / "t.csv")
    np.testing.assert_array_equal(table["a"], [np.nan, *data["a"].round(2)])


def test_a_refusal_carries_the_caution_that_explains_it(cohort):
    table = cohort.assign(cens=1 * (cohort["y"] > 1), y=cohort["y"].clip(upper=1))
    with pytest.raises(pcl.InputError, match=r"No event happens.*\n.*event_value=0"):
        frame(table, event="cens", horizon=0.5)


def test_every_bad_column_is_named_at_once_with_advice_that_fits(data, rng):
    answers = pd.Series(rng.integers(4, size=N), dtype=object).mask(data.index < 3, ">3")
    with pytest.raises(pcl.InputError) as refusal:
        frame(data.assign(z=answers, w=answers), covariates="agee")
    lines = str(refusal.value).splitlines()
    assert [any(f'"{name}"' in line for line in lines) for name in ("z", "w", "agee")] == [True] * 3
    assert "categorical" in str(refusal.value)
    assert "detection" not in str(refusal.value)


def test_each_caution_has_its_own_line_and_the_gravest_is_first(data, rng):
    table = data.assign(y=rng.integers(1, 3, N), z=rng.normal(size=N))
    effect = tables.fit(table).contrast(1, 0)
    kinds = [each.kind for each in effect.cautions]
    assert str(effect).splitlines()[1:] == list(effect.cautions)
    assert (kinds[0], kinds[-1]) == (Kind.CHECK, Kind.MEANING)
