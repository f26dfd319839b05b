"""The command line."""

import signal
import subprocess
import sys

import pandas as pd
import pytest
from conftest import ROOT, fit_of

import bayes_pcl as pcl
from bayes_pcl.cli import main

FILES = {"curve.csv", "curve.png", "fit.nc", "report.html"}
ROLES = [
    "--treatment",
    "dose",
    "--outcome",
    "response",
    "--treatment-proxies",
    "z1",
    "--outcome-proxies",
    "w1",
]


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture
def table(linear, tmp_path):
    linear.data.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


@pytest.mark.usefixtures("no_pictures")
def test_the_demo_is_the_demo_study_file(tmp_path, capsys):
    quick = "--method", "laplace", "--draws", 25
    assert run("demo", *quick, "--out", tmp_path / "a") == 0
    output = capsys.readouterr()
    assert "holds the true curve" in output.out
    assert "Sampling" in output.err
    assert {file.name for file in (tmp_path / "a").iterdir()} == FILES
    assert run("fit", ROOT / "models/demo.toml", *quick, "--out", tmp_path / "b") == 0
    assert (tmp_path / "a/curve.csv").read_text() == (tmp_path / "b/curve.csv").read_text()


@pytest.mark.usefixtures("no_pictures", "no_processes")
def test_a_table_gives_what_python_gives_and_then_its_sensitivity(table, linear, tmp_path):
    out = tmp_path / "out"
    assert run("fit", table, *ROLES, "--covariates", "x1", "--method", "laplace", "--out", out) == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(out / "curve.csv"), fit_of(linear).dose_response().summary()
    )
    assert run("sensitivity", out / "fit.nc", "--contrast", "1", "-1") == 0
    assert "dose = 1 against -1" in (out / "sensitivity/report.html").read_text("utf-8")
    assert len(list((out / "sensitivity").glob("*.png"))) == 4


def test_one_bad_study_does_not_lose_the_others(table, tmp_path, capsys):
    for name, keep in (("good", "min = 0"), ("bad", "min = 99")):
        text = f'[data]\npath = "table.csv"\nkeep = {{ x1 = {{ {keep} }} }}\n[fit]\ndraws = 10\n'
        text += 'method = "laplace"'
        (tmp_path / f"{name}.toml").write_text(text)
    assert (
        run(
            "fit",
            tmp_path / "bad.toml",
            tmp_path / "good.toml",
            *ROLES,
            "--workers",
            1,
            "--out",
            tmp_path,
        )
        == 1
    )
    assert pcl.load(tmp_path / "good/fit.nc").n_rows == (pd.read_csv(table)["x1"] >= 0).sum()
    assert "bad.toml: keep and drop leave none" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda table: ["fit", table], "--treatment"),
        (lambda table: ["fit", table.with_name("absent.csv"), *ROLES], "Cannot read"),
        (lambda table: ["fit", table, *ROLES, "--covariates", "x1,age"], '"age"'),
        (lambda table: ["fit", table, *ROLES, "--out", table / "out"], "Cannot write"),
        (lambda table: ["sensitivity", table], "not a saved fit"),
    ],
)
def test_bad_input_exits_with_one_message_before_sampling(table, capsys, arguments, message):
    assert run(*arguments(table)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_fit_is_saved_before_any_plot(table, tmp_path, monkeypatch):
    def fail(*arguments):
        raise KeyboardInterrupt

    (tmp_path / "report.html").write_text("an earlier run")
    monkeypatch.setattr("bayes_pcl.results.plots.png_bytes", fail)
    assert run("fit", table, *ROLES, "--method", "laplace", "--out", tmp_path) == 130
    assert pcl.load(tmp_path / "fit.nc").n_rows == 600
    assert not (tmp_path / "report.html").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_during_nuts_ends_cleanly_and_writes_nothing(tmp_path):
    command = [sys.executable, "-m", "bayes_pcl", "demo", "--draws", "50000", "--out", tmp_path]

    def listen():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        next(line for line in process.stderr if "Sampling the outcome bridge" in line)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip() == "Interrupted: this run did not finish."
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("no_pictures")
def test_a_study_appends_a_table_compares_columns_and_asks_about_the_treated(tmp_path, capsys):
    data = pcl.simulate("two-levels", 900, 0).data.assign(wish=1)
    data[:600].to_csv(tmp_path / "one.csv", index=False)
    data[600:].to_csv(tmp_path / "two.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[data]\npath = "one.csv"\nappend = "two.csv"\nkeep = { dose = { same_as = "wish" } }\n'
        '[fit]\nmethod = "laplace"\n[question]\npopulation = { dose = 0 }'
    )
    arguments = ["fit", tmp_path / "study.toml", *ROLES, "--out", tmp_path]
    assert run(*arguments, "--population", "dose=1") == 0
    assert "for those whose dose is 1" in capsys.readouterr().out
    fit = pcl.load(tmp_path / "fit.nc")
    assert fit.n_rows == data["dose"][:600].sum() + 300
    expected = fit.dose_response(population={"dose": 1}).summary()["mean"]
    pd.testing.assert_series_equal(pd.read_csv(tmp_path / "curve.csv")["mean"], expected)
