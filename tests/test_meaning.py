"""A column means the same whatever holds it, under any reading options."""

import itertools
import pickle
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import tables
from conftest import ROOT

import bayes_pcl as pcl
from bayes_pcl.notes import Kind
from bayes_pcl.reading.meaning.settle import settle_series

ROWS, ID = 12, 2**53 + 1
DAY = pd.Timedelta(days=1)
# Where each package counts from, in which unit, and the format that says so.
CALENDARS = {
    "dta": ("1960-01-01", DAY, "%td"),
    "xpt": ("1960-01-01", DAY, "DATE9."),
    "sav": ("1582-10-14", pd.Timedelta(seconds=1), "DATE11"),
}
OPTIONS = {
    "missing_values": [-999, "refused"],
    "recode": {"lead": {"ND": 1.5}, "visits": {88: 0, "": 1}, "answer": {"maybe": "no"}},
    "below_limit": 0.5,
    "categorical": ["ward", "lead"],
}
CHOICES = [names for size in range(3) for names in itertools.combinations(OPTIONS, size)]


def drawn_table(seed):
    """Cells as Python values. A column's odd ones stand anywhere among the rest."""
    rng = np.random.default_rng(seed)

    def among(usual, *odd):
        return list(rng.permutation(np.array([*odd, *usual[len(odd) :]], object)))

    days = pd.to_datetime(rng.integers(16_000, 19_000, ROWS), unit="D")
    return {
        "amount": among(rng.normal(size=ROWS).round(2).tolist(), -999, None),
        "visits": among(rng.integers(2, 9, ROWS).tolist(), 88, -999, None),
        "lead": among(rng.integers(6, 60, ROWS).tolist(), "<5", "ND", -999, "refused"),
        "answer": among(rng.choice(["yes", "no"], ROWS).tolist(), "maybe", "refused", None),
        "ward": among(rng.integers(1, 4, ROWS).tolist(), -999),
        "day": among(list(days), -999, None),
    }


def meant(name, cell, options):
    """What the manual says becomes of one cell."""
    if cell in options.get("missing_values", ()):
        return None
    cell = options.get("recode", {}).get(name, {}).get("" if cell is None else cell, cell)
    cell = 2.5 if cell == "<5" and "below_limit" in options else cell
    if name in options.get("categorical", ()):
        return str(cell)
    return None if cell == "ND" else cell


def as_text(cell):
    return None if cell is None else str(cell).removesuffix(" 00:00:00")


def write(cells, path):
    """A column that holds any word is text, and dates are the package's own numbers."""
    suffix = path.suffix[1:]
    if suffix == "xlsx":
        return pd.DataFrame(cells, dtype=object).to_excel(path, index=False)
    text = pd.DataFrame({k: list(map(as_text, v)) for k, v in cells.items()})
    if suffix == "csv":
        return text.to_csv(path, index=False)
    if suffix == "txt":
        return text.replace(r"\.", ",", regex=True).to_csv(path, sep=";", index=False)
    table = text.fillna("").astype({name: object for name in text})
    table = table.assign(**{k: pd.array(cells[k], float) for k in ("amount", "visits", "ward")})
    if suffix == "parquet":
        return table.to_parquet(path)
    if suffix == "rds":
        return pytest.importorskip("rdata").write_rds(path, table)
    start, unit, form = CALENDARS[suffix]
    origin = np.datetime64(start, "s")
    table["day"] = pd.array(
        [
            (np.datetime64(v, "s") - origin) / unit.to_timedelta64().astype("m8[s]")
            if isinstance(v, pd.Timestamp)
            else v
            for v in cells["day"]
        ],
        float,
    )
    writer = getattr(pyreadstat, "write_xport" if suffix == "xpt" else f"write_{suffix}")
    return writer(table, path, variable_format={"day": form})


@pytest.mark.parametrize("suffix", ["csv", "txt", "xlsx", "parquet", "rds", *CALENDARS])
def test_every_format_is_read_alike_under_each_option_and_each_pair(tmp_path, suffix, seed=0):
    cells, path = drawn_table(seed), tmp_path / f"table.{suffix}"
    write(cells, path)
    for names in CHOICES:
        options = {name: OPTIONS[name] for name in names}
        table = pcl.read_table(path, **options)
        for name, column in cells.items():
            expected = [meant(name, cell, options) for cell in column]
            if name == "day" and -999 in expected:
                continue  # As a date, that code is a stray in one format and a day in another.
            if name == "lead" and "categorical" not in options and {"<5", "refused"} & {*expected}:
                with pytest.raises(pcl.InputError, match=r'holds "(<5|refused)"'):
                    settle_series(table[name], "covariates")
                continue
            found = settle_series(table[name], "covariates")
            assert [None if pd.isna(v) else v for v in found.values] == expected, (names, name)
            dropped = name == "lead" and not {"recode", "categorical"} & {*names}
            assert any('"ND"' in note for note in found.notes) == dropped


@pytest.fixture(scope="module")
def data():
    return tables.study(np.random.default_rng(0), 100).round(2)


def test_a_result_that_was_not_detected_is_no_gap_beside_a_limit(data, tmp_path):
    data.assign(y=["<5", "ND", *range(6, 104)]).to_csv(file := tmp_path / "t.csv", index=False)
    with pytest.raises(pcl.InputError, match=r'"ND" among its numbers.*recode'):
        tables.model(pcl.read_table(file, below_limit=0.5))
    table = pcl.read_table(file, below_limit=0.5, recode={"y": {"ND": 1}})
    assert list(tables.model(table).prepared.response[:3]) == [2.5, 1, 6]


def test_a_limit_is_substituted_in_a_stored_category_which_keeps_its_order(tmp_path):
    levels = pd.Categorical(["9", "<5", "7", "9"], ["9", "7", "<5"], ordered=True)
    pd.DataFrame({"lead": levels}).to_parquet(tmp_path / "t.parquet")
    found = pcl.read_table(tmp_path / "t.parquet", below_limit=0.5)["lead"]
    assert (list(found), list(found.cat.categories)) == (["9", "2.5", "7", "9"], ["9", "7", "2.5"])


def test_a_missing_code_in_a_time_is_found_before_it_is_converted(tmp_path):
    table = pd.DataFrame({"stay": [7200.0, -999]})
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_format={"stay": "TIME8"})
    found = pcl.read_table(tmp_path / "t.sav", missing_values=[-999])["stay"]
    assert (found[0], found.count()) == (pd.Timedelta(hours=2), 1)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("options", "left"),
    [
        ({"missing_values": [-999]}, [ID, ID + 1, ID + 2]),
        ({"missing_values": [-999, ID + 1]}, [ID, ID + 2]),
        ({"recode": {"id": {-999: ""}}}, [ID, ID + 1, ID + 2]),
        ({"recode": {"id": {-999: 0}}}, [ID, ID + 1, ID + 2, 0]),
    ],
)
def test_long_ids_stay_exact_beside_a_code(suffix, options, left, tmp_path):
    table, file = pd.DataFrame({"id": [ID, ID + 1, ID + 2, -999], "k": 1}), tmp_path / f"t.{suffix}"
    getattr(table, f"to_{suffix}")(file, index=False)
    assert list(map(int, pcl.read_table(file, **options)["id"].dropna())) == left


@pytest.mark.parametrize(
    ("form", "dated"),
    [("DTHFMT.", False), ("NLDATEFLAG.", False), ("OLDDFDT.", False), ("DTDATE9.", True)],
)
def test_only_a_format_of_sas_itself_makes_a_date(form, dated, tmp_path):
    table = pd.DataFrame({"died": [0.0, 1]})
    pyreadstat.write_xport(table, tmp_path / "t.xpt", variable_format={"died": form})
    assert pcl.read_table(tmp_path / "t.xpt")["died"].dtype.kind == ("M" if dated else "f")


@pytest.mark.skipif(not find_spec("rdata"), reason="It needs the extra r.")
def test_an_r_frame_keeps_its_classes_under_a_label_and_both_columns_of_one_name():
    plain, table = (
        pcl.read_table(ROOT / f"tests/files/{n}.rds") for n in ("visits", "labelled-twice")
    )
    assert table["a"].to_numpy().tolist() == [[1, 4], [2, 5], [3, 6]]
    others = table.drop(columns="a")
    pd.testing.assert_frame_equal(others, plain[["stage", "day", "moment", "stay", "town"]])
    with pytest.raises(pcl.InputError, match="matches 2 columns"):
        pcl.ProximalModel(table, "a", "stay", "day", "stage")


@pytest.mark.parametrize("name", ["PAR1", "PAR1_level", "$FL2", "%PDF"])
def test_a_header_may_start_like_another_format(name, tmp_path):
    (tmp_path / "t.csv").write_text(f"{name},b\n1,2\n")
    assert pcl.read_table(tmp_path / "t.csv").to_dict("list") == {name: [1], "b": [2]}


def test_each_decision_and_each_cautions_kind_reach_a_saved_fit(data, tmp_path):
    x = (data.index % 40 + 18.0).where(data.index > 4, 999).where(data.index < 97, -7)
    table, labels = data.assign(y=2.0 - (data["y"] > 0), x=x), {"y": {1: "Yes", 2: "No"}}
    pyreadstat.write_dta(table, tmp_path / "t.dta", variable_value_labels=labels)
    fit = tables.fit(pcl.read_table(tmp_path / "t.dta", missing_values=[-7]), 10)
    prepared = pcl.load(fit.save(tmp_path / "fit.nc")).fitted.prepared
    assert prepared.wordings["x"].decisions == ("-7 is a gap, by missing_values",)
    assert prepared.wordings["y"].decisions == ('1 ("Yes") is yes, by its label',)
    (said,) = pickle.loads(pickle.dumps(prepared.cautions))
    assert (said.kind, said.columns) == (Kind.MEANING, ("x",))
    assert isinstance(said, str) and said.startswith('Caution: covariates "x" holds 999')


def test_a_column_that_is_named_like_a_call_is_only_a_column():
    sim = pcl.simulate("random-adoption", 2000, 0)
    flag = {"since(x)": 1 * (sim.data["dose"] > 0), "treated": 1 * (sim.data["dose"] > 0)}
    data = sim.data.assign(response=sim.data["response"] + sim.data["dose"], **flag)
    for name in flag:
        said = pcl.ProximalModel(data, **sim.roles | {"treatment": name}).prepared.cautions
        assert [(each.kind, each.columns) for each in said] == [(Kind.LAYOUT, (name,))]
