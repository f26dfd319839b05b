"""Saving and loading."""

import errno
import os

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, fit_of
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_pcl as pcl
from bayes_pcl.base.writing import write_csv
from bayes_pcl.saving import container
from bayes_pcl.saving.schema import SCHEMA

pytestmark = pytest.mark.netcdf


@pytest.fixture(scope="module")
def saved(linear_fit, tmp_path_factory):
    return linear_fit.save(tmp_path_factory.mktemp("fits") / "fit.nc")


def test_a_loaded_fit_answers_identically(linear, linear_fit, saved):
    loaded, grid = pcl.load(saved), np.linspace(-3, 3, 17)
    for ask in (
        lambda fit: fit.dose_response(),
        lambda fit: fit.dose_response(grid, "pkipw", kernel="gaussian", bandwidth=1),
        lambda fit: fit.dose_response(grid, literal=True),
        lambda fit: fit.dose_response(grid, population={"x1": {"min": 0}}),
        lambda fit: fit.dose_response(grid, population=linear.data.head(30)),
        lambda fit: fit.slope(grid),
        lambda fit: fit.shift(factor=1.1),
    ):
        assert ask(loaded).draws.equals(ask(linear_fit).draws)
    assert loaded.diagnose().table().equals(linear_fit.diagnose().table())
    assert (str(loaded), loaded.settings) == (str(linear_fit), linear_fit.settings)


def test_arviz_and_xarray_open_the_file(linear_fit, saved):
    assert xr.load_datatree(saved)["posterior"].equals(linear_fit.idata["posterior"])
    with az.from_netcdf(saved) as idata:
        assert az.summary(idata).equals(az.summary(linear_fit.idata))


@pytest.mark.parametrize("version", [2, 3])
def test_a_file_is_read_as_xarray_reads_it(version):
    file = ROOT / f"tests/files/format-{version}.nc"
    tree, (found, groups) = xr.load_datatree(file, group="bayes_pcl"), container.read(file)
    nodes = {n.relative_to(tree): n for n in tree.descendants if n.has_data or n.has_attrs}
    assert (found, groups.keys()) == (version, nodes.keys())
    for path, node in nodes.items():
        assert list(groups[path]) == [*node.attrs, *node.data_vars]
        for name, variable in node.data_vars.items():
            np.testing.assert_array_equal(groups[path][name], variable.to_numpy(), strict=True)


NAMES = st.one_of(
    st.sampled_from(["dose mg/kg", "chain", "draw", "年龄", "<b>$x_{$", "lag(a)"]),
    st.text(min_size=1, max_size=8),
)


@settings(max_examples=2)
@given(names=st.lists(NAMES, min_size=6, max_size=6, unique=True), label=st.text(max_size=5))
def test_any_names_survive_the_round_trip(tmp_path_factory, names, label):
    data = pcl.simulate("linear", 60, 0).data.assign(site=[f"a{label}", "b/c", None] * 20)
    model = pcl.ProximalModel(data.set_axis(names, axis=1), *names[:4], names[4:])
    fit = model.fit("laplace", draws=10, chains=1, progressbar=False)
    loaded = pcl.load(fit.save(tmp_path_factory.mktemp("names") / "fit.nc"))
    assert loaded.fitted.prepared.roles == fit.fitted.prepared.roles
    pd.testing.assert_frame_equal(loaded.fitted.prepared.frame, fit.fitted.prepared.frame)
    assert str(loaded.contrast(1, 0)) == str(fit.contrast(1, 0))


def test_levels_and_dates_survive(levels_fit, tmp_path):
    loaded = pcl.load(levels_fit.save(tmp_path / "fit.nc"))
    assert loaded.dose_response().summary().equals(levels_fit.dose_response().summary())
    sim = pcl.simulate("series", 80, 0)
    fit = fit_of(sim, sim.data.assign(time=pd.date_range("2020-01-01", periods=80)), draws=10)
    pd.testing.assert_frame_equal(
        pcl.load(fit.save(tmp_path / "fit.nc")).fitted.prepared.frame, fit.fitted.prepared.frame
    )


def test_a_fit_in_format_1_still_opens(tmp_path):
    """The two files were written by release 0.1.0. Never make them again."""
    fit, files = pcl.load(ROOT / "tests/files/format-1.nc"), ROOT / "tests/files"
    expected = pd.read_csv(files / "format-1.csv")
    pd.testing.assert_frame_equal(fit.dose_response(expected["treatment"]).summary(), expected)
    assert "dose mg/kg" in fit.report(tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file_whole(linear_fit, tmp_path, monkeypatch, failure):
    monkeypatch.setattr(xr.DataTree, "to_netcdf", lambda *_, **__: b"later")

    def fail(descriptor):
        raise failure

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((pcl.InputError, KeyboardInterrupt)):
        linear_fit.save(tmp_path / "fit.nc")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def edit(change):
    def spoil(file):
        with h5py.File(file, "r+") as opened:
            change(opened)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.write_bytes(file.read_bytes()[:50_000]), "truncated or damaged"),
        (lambda file: file.write_text("a,b\n1,2\n"), "not a saved fit"),
        (lambda file: xr.Dataset({"a": 1}).to_netcdf(file, engine="h5netcdf"), "not a fit saved"),
        (edit(lambda file: file.attrs.modify("bayes_pcl_format_version", 99)), "newer"),
        (edit(lambda file: file["bayes_pcl/table/outcome"].__setitem__(0, 9.0)), "checksum"),
        (edit(lambda file: file["bayes_pcl/study"].attrs.modify("given_rows", "7")), "checksum"),
        (lambda file: file.unlink(), "Cannot read"),
    ],
)
def test_a_bad_file_is_named(saved, tmp_path, spoil, message):
    file = tmp_path / "fit.nc"
    file.write_bytes(saved.read_bytes())
    spoil(file)
    with pytest.raises(pcl.InputError, match=message):
        pcl.load(file)


def test_csv_text_cannot_run_as_a_formula(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "@a", " -b", "plain"], "value": [-1.5, 0, 1, 2]})
    lines = write_csv(table, tmp_path / "t.csv").read_text().splitlines()
    assert lines == ["'=name,value", "'=1+1,-1.5", "'@a,0.0", "' -b,1.0", "plain,2.0"]


@pytest.mark.parametrize("name", ["format-2", "format-3", "format-4"])
def test_a_later_format_still_gives_the_curve_of_the_treated(name):
    """They hold censoring, weights and fixed effects; a rival risk; counts. Never remake them."""
    curve = pcl.load(ROOT / f"tests/files/{name}.nc").dose_response(population={"dose": 1})
    expected = pd.read_csv(ROOT / f"tests/files/{name}.csv")
    pd.testing.assert_frame_equal(curve.summary(), expected, rtol=1e-3)


def test_a_fit_in_format_1_can_be_saved_again(tmp_path):
    old = pcl.load(ROOT / "tests/files/format-1.nc")
    new = pcl.load(old.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(new.dose_response().summary(), old.dose_response().summary())
    assert (new.settings, new.versions, new.missing_counts) == (
        old.settings,
        old.versions,
        {"z1": 1},
    )


def test_the_files_variables_have_names_that_mean_something(linear, linear_fit, saved):
    tree = xr.load_datatree(saved)["bayes_pcl"]
    np.testing.assert_array_equal(tree["table/treatment"], linear.data["dose"])
    np.testing.assert_array_equal(tree["table/covariates_1"], linear.data["x1"])
    assert tree["outcome_bridge/weights"].dims == ("sample", "feature")
    assert saved.stat().st_size < 6e6


def test_the_manual_lists_every_variable():
    page = (ROOT / "docs/format.md").read_text("utf-8")
    names = [name for entries in SCHEMA.values() for name in entries if name != ".*"]
    assert [name for name in names if f"`{name}`" not in page] == []
