"""Dates, durations and encodings as statistical packages and R store them."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from conftest import ROOT

import bayes_pcl as pcl

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
MARCH, SPSS_MARCH = pd.Timestamp("1961-03-01"), (137_775 + 425) * 86_400.0
HOURS = pd.Timedelta(hours=30)


@pytest.mark.parametrize(
    ("suffix", "form", "number", "meant"),
    [
        ("dta", "%tdDD/NN/CCYY", 425.0, MARCH),
        ("dta", "%tm", 14.0, MARCH),
        ("dta", "%tw", 53.0, pd.Timestamp("1961-01-08")),
        ("dta", "%tcHH:MM", 30 * 3.6e6, HOURS),
        ("sav", "MOYR8", SPSS_MARCH, MARCH),
        ("sav", "TIME8", 30 * 3600.0, HOURS),
        ("sav", "DTIME12", 30 * 3600.0, HOURS),
        ("xpt", "MONYY7.", 425.0, MARCH),
        ("xpt", "TIME8.", 30 * 3600.0, HOURS),
        ("xpt", "DOLLAR8.", 425.0, 425.0),
    ],
)
def test_a_format_says_what_a_number_is(suffix, form, number, meant, tmp_path):
    path = tmp_path / f"t.{suffix}"
    WRITERS[suffix](
        pd.DataFrame({"v": [number, np.nan], "k": 1}), path, variable_format={"v": form}
    )
    column = pcl.read_table(path)["v"]
    assert (column[0], pd.isna(column[1])) == (meant, True)


def test_an_offset_after_utc_has_its_own_sign(tmp_path):
    (tmp_path / "t.csv").write_text("t,k\n2024-01-31 08:00 UTC+01:00,1\n")
    assert pcl.read_table(tmp_path / "t.csv")["t"][0] == pd.Timestamp("2024-01-31 07:00")


def test_a_year_in_two_digits_is_not_put_in_the_far_future_without_a_word(tmp_path):
    year = (pd.Timestamp.today().year + 19) % 100
    (tmp_path / "t.csv").write_text(f"born,k\n31/01/{year:02},1\n")
    with pytest.warns(pcl.ProximalWarning, match="century"):
        assert pcl.read_table(tmp_path / "t.csv")["born"][0] < pd.Timestamp.today()


@pytest.mark.parametrize("name", ["latin-1", "latin1", "ISO_8859_1", "cp1252"])
def test_an_encoding_may_have_any_of_its_names(name, tmp_path):
    pd.DataFrame({"town": ["Malmö"]}).to_stata(tmp_path / "t.dta", version=114, write_index=False)
    assert pcl.read_table(tmp_path / "t.dta", encoding=name)["town"][0] == "Malmö"


def test_a_portable_file_says_that_it_takes_no_encoding(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"A": [1.0]}), tmp_path / "t.por")
    with pytest.raises(pcl.InputError, match="encoding has no meaning"):
        pcl.read_table(tmp_path / "t.por", encoding="latin1")


@pytest.mark.parametrize(("name", "sheet"), [("visits.rds", None), ("study.RData", "visits")])
def test_r_files_keep_their_classes(name, sheet):
    pytest.importorskip("rdata")
    table = pcl.read_table(ROOT / "tests/files" / name, sheet=sheet)
    moment = pd.Timestamp("2020-07-01 12:00", tz="UTC")
    assert list(table.iloc[0]) == [
        1,
        1,
        "Zürich",
        "late",
        pd.Timestamp("2015-01-31"),
        moment,
        HOURS,
        1,
    ]
    assert list(table.isna().sum()) == [1] * 8
    assert list(table["stage"].cat.categories) == ["early", "middle", "late"]
    assert table["stage"].cat.ordered
    dead = pcl.read_table(
        ROOT / "tests/files" / name, sheet=sheet, missing_values={"vital": "Dead"}
    )
    assert dead["vital"].count() == 1


def test_an_r_file_of_several_tables_asks_which(tmp_path):
    pytest.importorskip("rdata")
    with pytest.raises(pcl.InputError, match=r"cohort.*visits.*sheet"):
        pcl.read_table(ROOT / "tests/files/study.RData")
    (tmp_path / "cut.rds").write_bytes(b"X\n\0\0\0\3\0\4")
    with pytest.raises(pcl.InputError, match="not a readable R file"):
        pcl.read_table(tmp_path / "cut.rds")
