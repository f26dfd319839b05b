"""The samples of a benchmark: simulated by name, or read from a folder with a truth file."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import require_choice
from bayes_pcl.errors import InputError
from bayes_pcl.reading.table import read_table
from bayes_pcl.simulations import NAMES, Simulation
from bayes_pcl.study_file import read_study


def is_folder(design: str) -> bool:
    return design not in NAMES and Path(design).is_dir()


def design_name(design: str) -> str:
    if is_folder(design):
        return Path(design).resolve().name
    require_choice("A design (a name, or a folder of samples)", design, NAMES)
    return design


def sample_files(folder: str) -> list[Path]:
    """Every CSV file but the truth, with sample10 after sample9."""
    if not (Path(folder) / "truth.csv").is_file():
        raise InputError(f"{folder} needs a truth.csv, with the doses and then the true curve.")
    files = [file for file in Path(folder).glob("*.csv") if file.name != "truth.csv"]
    if not files:
        raise InputError(f"{folder} holds no samples: there is no CSV file beside truth.csv.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda m: m[0].zfill(9), file.name))


def read_sample(file: Path) -> Simulation:
    data, truth = read_table(file), read_table(file.with_name("truth.csv"))
    if truth.shape[1] != 2 or any(kind.kind != "f" for kind in truth.dtypes):
        raise InputError(f"{file.with_name('truth.csv')} must have two columns of numbers.")
    doses, curve = truth.sort_values(truth.columns[0]).to_numpy().T
    study = file.with_name("study.toml")
    if study.is_file():
        roles = read_study(study).roles
    else:
        roles = _usual_roles(list(data.columns), truth.columns[0], file)
    interpolate: Any = partial(np.interp, xp=doses, fp=curve)
    return Simulation(data, roles, doses, interpolate)


def _usual_roles(columns: list[str], treatment: str, file: Path) -> dict[str, Any]:
    """The truth names the treatment, and the first other column is the outcome. Of the rest,
    w1, w2, ... are outcome proxies, x1, x2, ... covariates, and any others treatment proxies."""
    rest = [name for name in columns if name != treatment]
    w, x = ([name for name in rest[1:] if re.fullmatch(rf"{k}\d*", name.lower())] for k in "wx")
    z = [name for name in rest[1:] if name not in w + x]
    if treatment not in columns or not w or not z:
        raise InputError(
            f"The roles of the columns in {file} are not clear. Put a study.toml with a [roles] "
            "section in its folder."
        )
    proxies = {"treatment_proxies": z, "outcome_proxies": w}
    return {"treatment": treatment, "outcome": rest[0], **proxies, "covariates": x}
