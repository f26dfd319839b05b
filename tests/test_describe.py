"""Table 1 and the balance, against pandas."""

import numpy as np
import pandas as pd
import pytest
import tables

import bayes_pcl as pcl
from bayes_pcl.cli import main

N, ODD = 600, "=<b>$x_{|&"
ROLES = {"covariates": ["x", "ward", "smokes", "day", ODD]}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=N)
    table = tables.study(rng, N, seen=0.7 * x, ward=rng.choice(["north", "south", ODD], N))
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(N) % 90, "D")
    table = table.assign(x=x, smokes=rng.random(N) < 0.3, day=day, **{ODD: rng.normal(size=N)})
    table.loc[:9, "w"], table.loc[5:19, "x"] = np.nan, np.nan
    return table.assign(a=1 * (table["a"] > 0))


@pytest.fixture(scope="module")
def fit(data):
    return tables.fit(data, **ROLES)


def test_the_rows_add_up_and_each_column_says_how_it_was_read(data):
    described = tables.model(data, **ROLES).describe()
    assert list(described.rows) == [N, 10, 10, N - 20]
    columns = described.columns
    assert columns["missing"][["w", "x", "y"]].tolist() == [10, 15, 0]
    read = ["an amount", "3 levels", "yes and no; 1 is yes", "a date"]
    assert columns["read_as"][["x", "ward", "smokes", "day"]].tolist() == read
    assert columns.loc["day", "values"] == "2020-01-01 to 2020-03-30"


def test_the_figures_are_those_of_pandas(data):
    table, rows = tables.model(data, **ROLES).describe().table(), data.dropna()
    means, sds = (rows.groupby("a")["x"].agg(how) for how in ("mean", "std"))
    ours = table.loc["x", ["mean: a = 0", "sd: a = 1", "standardised_difference"]]
    due = [means[0], sds[1], (means[1] - means[0]) / np.sqrt((sds**2).mean())]
    assert list(ours) == pytest.approx(due)
    north = (rows["ward"] == "north").groupby(rows["a"])
    shares = north.mean()
    ours = table.loc["ward = north", ["count: a = 1", "share: a = 0", "standardised_difference"]]
    difference = (shares[1] - shares[0]) / np.sqrt((shares * (1 - shares)).mean())
    assert list(ours) == pytest.approx([north.sum()[1], shares[0], difference])


def test_a_dose_is_cut_in_thirds_and_equal_doses_stay_together(data):
    def sizes(doses):
        described = tables.model(data.assign(a=doses, w=data["x"].fillna(0))).describe()
        return [described.table().loc["rows", f"count: {group}"] for group in described.groups]

    assert sizes(np.arange(N) / 7) == [N, 200, 200, 200]
    assert sizes((np.arange(N) - 299.0).clip(0)) == [N, 300, 100, 200]


def test_the_value_that_is_yes_is_named(data):
    table = data.assign(y=np.where(data["y"] > 0, "well", "ill"))
    read = tables.model(table, event_value="ill").describe().columns.loc["y", "read_as"]
    assert "ill is yes" in read


def test_the_weights_mend_the_balance_and_the_plot_shows_both(fit):
    table, ax = fit.balance().table(), fit.balance().plot()
    assert {"w", "x", "smokes", "ward = north"} < set(table.index)
    assert (table.loc[["w", "x"], "after"].abs() < table.loc[["w", "x"], "before"] / 2).all()
    drawn = {line.get_label(): line.get_xdata() for line in ax.lines}
    order = [label.get_text() for label in ax.get_yticklabels()]
    for name in ("before", "after"):
        assert list(drawn[f"{name} weighting"]) == list(table.loc[order, name])


@pytest.mark.parametrize("ask", ["describe", "balance"])
def test_text_stays_text_in_every_form_and_a_loaded_fit_says_the_same(ask, fit, tmp_path):
    result, loaded = getattr(fit, ask)(), pcl.load(fit.save(tmp_path / "fit.nc"))
    assert str(getattr(loaded, ask)()) == str(result)
    assert ODD in str(result)
    assert "<b>" not in result._repr_html_() + result.to_markdown()
    assert r"\$x\_\{\textbar{}\&" in result.to_latex()
    assert "'" + ODD in set(pd.read_csv(result.to_csv(tmp_path / "t.csv"))["column"])


@pytest.mark.filterwarnings("always::bayes_pcl.ProximalWarning")
def test_the_command_counts_the_rows_that_were_not_chosen(data, tmp_path, capsys):
    data.to_csv(tmp_path / "t.csv", index=False)
    roles = "".join(f'{role} = "{name}"\n' for role, name in tables.ROLES.items())
    study = tmp_path / "study.toml"
    study.write_text(f'[data]\npath = "t.csv"\ndrop = {{ ward = "north" }}\n[roles]\n{roles}')
    assert main(["describe", str(study), "--out", str(tmp_path), "--method", "laplace"]) == 0
    assert '"method" does not apply' in capsys.readouterr().err
    counts = pd.read_csv(tmp_path / "describe.csv")["count: all"]
    assert list(counts[:2]) == [N, (data["ward"] == "north").sum()]
