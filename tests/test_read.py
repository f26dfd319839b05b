"""Tables and study files as people save them."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import bayes_pcl as pcl
from bayes_pcl.study_file import read_study

CLEAN = (
    "día,dose,site,count\n2024-01-31,0.5,Zürich,1200\n2024-02-01,,Bern,3\n2024-02-02,-1.25,,45\n"
)
EXPECTED = pd.DataFrame(
    {
        "día": pd.to_datetime(["2024-01-31", "2024-02-01", "2024-02-02"]).astype("datetime64[us]"),
        "dose": [0.5, np.nan, -1.25],
        "site": pd.array(["Zürich", "Bern", None], "string[pyarrow]"),
        "count": [1200.0, 3, 45],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def dates(*spellings):
    text = CLEAN
    for plain, spelled in zip(("2024-01-31", "2024-02-01", "2024-02-02"), spellings, strict=True):
        text = text.replace(plain, spelled)
    return text


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("tables") / "table.csv"

    def read_content(content, **options):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return pcl.read_table(file, **options)

    return read_content


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,,\n")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "|", ";", " , ")),
        *(CLEAN.replace(",,B", f",{word},B") for word in ("NA", "#N/A", ".", "-", "null", "?")),
        *(CLEAN.replace("1200", text) for text in ('"1,200"', "1 200", "1'200", "$1200", "1.2E3")),
        *(CLEAN.replace("-1.25", text) for text in ("\u22121.25", "(1.25)", "1.25-")),
        CLEAN.replace("0.5", "50%").replace("-1.25", "-125%"),
        CLEAN.replace("1200", "\uff11\uff12\uff10\uff10"),
        CLEAN.encode() + b"Source: caf\xe9 records\n",
        EUROPEAN,
        f"```csv\n{CLEAN}```\n",
        "sep=;\n" + EUROPEAN.replace("1200", "1.200"),
        "Trial export, January\n\n" + CLEAN,
        "Trial export,,,\n" + CLEAN + "Source: the registry\n",
        CLEAN + "Total,-0.75,,1248\n",
        CLEAN.replace("\n2024-02-02", "\ndía,dose,site,count\n2024-02-02"),
        "," + CLEAN.replace("\n", "\n,"),
        dates("31/01/2024", "01/02/2024", "02/02/2024"),
        dates("1/31/24", "2/1/24", "2/2/24"),
        dates("31.01.2024", "01.02.2024", "02.02.2024"),
        dates("31 Jan 2024", '"February 1, 2024"', "02-Feb-24"),
        dates("20240131", "20240201", "20240202"),
        dates("2024-01-31T00:00:00Z", "2024/02/01", "2024-02-02 00:00"),
    ],
)
def test_a_resaved_table_reads_the_same(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("a;b\n1.234;5\n2.500;6\n", "Set decimal", {"decimal": ","}, 1234),
        ('a,b\n"1,234",5\n"2,500",6\n', "Set decimal", {"decimal": "."}, 1234),
        ("доза,b\n1,2\n".encode("cp1251"), "set encoding", {"encoding": "cp1251"}, 1),
        ("2020,2021\n3,4\n", "set header", {"header": 1}, 3),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options, first):
    with pytest.raises(pcl.InputError, match=message):
        read(content)
    assert read(content, **options).iloc[0, 0] == first


def test_ambiguous_dates_stay_text_and_no_model_takes_them(read, linear):
    content = linear.data.assign(x1=["01/02/2024", "03/04/2024"] * 300).to_csv(index=False)
    with pytest.warns(pcl.ProximalWarning, match="dayfirst"):
        table = read(content)
    with pytest.raises(pcl.InputError, match="dayfirst"):
        pcl.ProximalModel(table, **linear.roles)
    assert read(content, dayfirst=True)["x1"][0] == pd.Timestamp("2024-02-01")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b,c\n1,2,3\n1,5,2,3\n4,5,6\n", "Line 3 has 4 cells"),
        ('a,b\n1,"2\n3,4\n', "Line 2 has a quote"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        (b"PAR1junk", "not a readable Parquet"),
        (b"\xd0\xcf\x11\xe0junk", "Save it as xlsx"),
    ],
)
def test_a_broken_file_is_named(read, content, message):
    with pytest.raises(pcl.InputError, match=message):
        read(content)


def test_stray_text_long_identifiers_and_missing_codes(read):
    table = read(
        "a,b,c\n1,12345678901234567,-999\n<2,12345678901234568,4\n3,,5\n", missing_values=[-999]
    )
    assert list(table["a"]) == [1, "<2", 3]
    assert table["b"].nunique() == 2
    assert table["c"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta"])
def test_binary_formats(tmp_path, suffix):
    table, file = EXPECTED.astype({"site": object}).assign(fine=1.234), tmp_path / f"t.{suffix}"
    table["site"] = ["Zürich", "Bern", "Chur"]
    if suffix == "xlsx":
        table.to_excel(file, index=False, startrow=2, startcol=1)
    elif suffix == "dta":
        table.to_stata(file, write_index=False, version=118)
    else:
        table.to_parquet(file)
    found = pcl.read_table(file)
    assert found.astype(object).fillna(0).to_dict("list") == table.astype(object).fillna(0).to_dict(
        "list"
    )


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name in ("first", "second"):
            EXPECTED.assign(site=name).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(pcl.InputError, match="Set sheet"):
        pcl.read_table(tmp_path / "t.xlsx")
    assert pcl.read_table(tmp_path / "t.xlsx", sheet="second")["site"][0] == "second"


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e12, 1e12)] * 3), min_size=1, max_size=8),
    style=st.sampled_from([(",", ".", ""), (",", ".", ","), (";", ",", "."), ("\t", ",", " ")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Résumé of the trial\n\n"]),
)
def test_numbers_survive_any_locale(read, rows, style, encoding, title):
    separator, decimal, group = style
    marks = str.maketrans({".": decimal, ",": group})
    lines = [separator.join(f'"{value:,.4f}"'.translate(marks) for value in row) for row in rows]
    table = read((title + "\n".join([separator.join("abc"), *lines])).encode(encoding))
    assert table.to_numpy().tolist() == [[float(f"{value:.4f}") for value in row] for row in rows]


@given(st.one_of(st.binary(max_size=200), st.text('ab1,;.\t\n\r" -/%', max_size=80)))
def test_any_content_gives_a_table_or_an_input_error(read, content):
    try:
        assert len(read(content)) > 0
    except pcl.InputError as error:
        assert "table.csv" in str(error)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_resaved_study_file_reads_the_same(tmp_path, encoding):
    text = 'title = "Étude"\r\n[Data]\r\npath = "tables\\new.csv"\r\n[roles]\r\nTreatment = "a"\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    study = read_study(tmp_path / "s.toml")
    assert (study.title, study.roles) == ("Étude", {"treatment": "a"})
    assert study.data["path"] == tmp_path / "tables" / "new.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[roles]\ntreatmnt = "a"', 'Did you mean "treatment"'),
        ('treatment = "a"', r"belongs under \[roles\]"),
        ('[data]\nn = "many"', "must be a whole number"),
        ("title = \u201ca\u201d", "straight quotes"),
    ],
)
def test_a_bad_study_file_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    with pytest.raises(pcl.InputError, match=message):
        read_study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("name", "file", "given_rows", "used_rows"),
    [
        ("abortion", "abortion_panel.tsv", 1734, 624),
        ("rhc", "rhc.csv", 5735, 5735),
        ("chicago", "chicago.csv", 5114, 4668),
    ],
)
def test_the_real_tables_load_as_they_are(public_data, name, file, given_rows, used_rows):
    study, table = read_study(ROOT / "models" / f"{name}.toml"), pcl.read_table(public_data / file)
    assert len(table) == given_rows
    assert len(pcl.ProximalModel(study.select(table), **study.roles).prepared.frame) == used_rows
