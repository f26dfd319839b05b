"""From the schema's groups to a fit."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.bridge.cases import damped
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.factors import Factor
from bayes_pcl.bridge.features import group_effects
from bayes_pcl.bridge.form import Outer
from bayes_pcl.bridge.identification import Identification
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.bridge.moments import MomentProblem
from bayes_pcl.inference.posterior import Bridge, PolicyFit, Posterior
from bayes_pcl.inference.settings import Settings
from bayes_pcl.inference.setup import POLICIES
from bayes_pcl.kinds import outcome, treatment
from bayes_pcl.kinds.dependence import choose_dependence
from bayes_pcl.kinds.scale import NormalScore, Scale
from bayes_pcl.kinds.stretch import Stretch
from bayes_pcl.notes import Kind, Note
from bayes_pcl.policy.inputs import PolicyInputs
from bayes_pcl.policy.overlap import Overlap
from bayes_pcl.policy.parametric import ParametricPolicy
from bayes_pcl.preparing.case_control import CaseControl
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.roles import Roles
from bayes_pcl.preparing.sides import Indices
from bayes_pcl.preparing.sorted import Sorted
from bayes_pcl.priors import Priors
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.reading.sparse import sparse_column
from bayes_pcl.reading.wording import Wording
from bayes_pcl.saving.fields import restored
from bayes_pcl.saving.schema import INDICES, Group, Groups


def unpack(groups: Groups) -> Fitted:
    study, allowances = groups["study"], groups["allowances"]
    settings = Settings.from_record(study["settings"])
    priors = settings.priors
    prepared = _prepared(groups)
    rows = damped(prepared.rows) if allowances["edition"] > 3 else prepared.rows
    h = _bridge(groups, "outcome_bridge", priors)
    model, outer = groups.get("policy/model"), groups.get("outer_form")
    policy = _policy_model(model, rows.treatment.policy) if model else None
    posterior = restored(
        Posterior,
        allowances,
        rows=rows,
        chains=settings.chains,
        outcome=h,
        treatment=_bridge(groups, "treatment_bridge", priors),
        policy=_policy(groups["policy"], policy),
        identification=restored(Identification, allowances),
        group_effects=group_effects(h.dictionary, rows.linearised(allowances["anchor"])),
        outer=outer and restored(Outer, outer),
        stats=_below(groups, "sampler/"),
        added={k: _added(group, settings.chains) for k, group in _below(groups, "added/").items()},
        cautions=tuple(Note(text, Kind.METHOD) for text in allowances["cautions"]),
        misfit=groups["policy"]["misfit"],
    )
    fitted = Fitted.of(prepared, posterior, settings, study["versions"], groups.get("curves"))
    return replace(fitted, asked=study["question"])


def _below(groups: Groups, start: str) -> Groups:
    return {path.removeprefix(start): v for path, v in groups.items() if path.startswith(start)}


def _parted(draws: np.ndarray, shapes: dict[str, list[int]]) -> dict[str, np.ndarray]:
    """Arrays (draws, *shape) from their values end to end."""
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int)
    parts = zip(shapes.items(), np.split(draws, ends, axis=1), strict=False)
    return {name: part.reshape(len(draws), *shape) for (name, shape), part in parts}


def _added(group: Group, chains: int) -> dict[str, xr.DataArray]:
    axes = group["variables"]
    parts = _parted(group["draws"], {k: list(map(len, own.values())) for k, own in axes.items()})
    return {
        name: xr.DataArray(
            part.reshape(chains, -1, *part.shape[1:]), axes[name], ("chain", "draw", *axes[name])
        )
        for name, part in parts.items()
    }


def _prepared(groups: Groups) -> Prepared:
    study, table, sorting = groups["study"], groups["table"], groups.get("sorting")
    roles, encoders = Roles.of(**study["roles"]), study["encoders"]
    columns = {form["name"]: _column(table[key], form) for key, form in table["columns"].items()}
    if "sparse_table" in groups:
        columns |= _sparse_columns(groups["sparse_table"], len(table["position"]))
    frame = pd.DataFrame({name: columns[name] for _, name in roles})
    first, second = (_indices(groups[path]) if path in groups else None for path in INDICES)
    z, w, x = (
        tuple(Encoder.from_record(name, encoders[name]) for name in names if name in encoders)
        for names in (roles.treatment_proxies, roles.outcome_proxies, roles.covariates)
    )
    wordings = {name: Wording.from_record(name, study["wording"].get(name, {})) for name in frame}
    dose, response = study["treatment"], study["outcome"]
    return Prepared(
        frame=frame,
        roles=roles,
        positions=table["position"],
        response=table["fitted_outcome"],
        keys=table["index_key"],
        wordings=wordings,
        given_rows=study["given_rows"],
        missing=study["missing"],
        dropped=study["dropped"],
        notes=tuple(Note(text, Kind[kind.upper()], *own) for text, kind, own in study["notes"]),
        treatment=treatment.KINDS[dose["kind"]].from_record(wordings[roles.treatment], dose),
        outcome=outcome.KINDS[response["kind"]].from_record(wordings[roles.outcome], response),
        dependence=choose_dependence(frame, roles.cluster, roles.time).restored(
            study["dependence"]
        ),
        z=z,
        w=w,
        x=x,
        indices=(first, second),
        sorted=restored(Sorted, sorting, names=tuple(sorting["names"])) if sorting else None,
        sampling=study["sampling"] and CaseControl(**study["sampling"]),
    )


def _sparse_columns(group: Group, count: int) -> dict[str, Any]:
    steps, values = (
        np.split(group[k], group["count"].cumsum()[:-1]) for k in ("row_step", "value")
    )
    each = zip(group["names"], steps, values, strict=True)
    return {name: sparse_column(count, step.cumsum(), own) for name, step, own in each}


def _indices(group: Group) -> Indices:
    scores = {
        at: NormalScore(np.array(x), np.array(y), centre) for at, x, y, centre in group["scores"]
    }
    return restored(
        Indices, group, scores=scores, scales=tuple(Scale(**s) for s in group["scales"])
    )


def _column(values: Any, form: dict[str, Any]) -> Any:
    if form["type"] == "label":
        return pd.Categorical.from_codes(values, pd.Index(form["levels"], dtype=object))
    return values.astype("datetime64[us]") if form["type"] == "date" else values


def _bridge(groups: Groups, path: str, priors: Priors) -> Bridge:
    def factors(side: str) -> tuple[Factor, ...]:
        paths = (f"{path}/{side}_factor_{place}" for place in itertools.count(1))
        return tuple(_factor(groups[p]) for p in itertools.takewhile(groups.__contains__, paths))

    group = groups[path]
    sides = {f"{side}_factors": factors(side) for side in ("dose", "unit")}
    dictionary = restored(Dictionary, group, **sides, names=tuple(group["block_names"]))
    model, linear = restored(MomentModel, group, priors=priors), restored(LinearPart, group)
    problem = restored(MomentProblem, group, model=model, linear=linear)
    return restored(Bridge, group, dictionary=dictionary, problem=problem)


def _factor(group: Group) -> Factor:
    return restored(Factor, group, stretch=group["stretch"] and Stretch(**group["stretch"]))


def _policy(group: Group, model: ParametricPolicy | None) -> PolicyFit:
    shapes = {name: list(axes.values()) for name, axes in group["terms"].items()}
    dims = {name: tuple(axes) for name, axes in group["terms"].items()}
    parameters, overlap = _parted(group["parameters"], shapes), restored(Overlap, group)
    return restored(
        PolicyFit, group, overlap=overlap, parameters=parameters, dims=dims, model=model
    )


def _policy_model(group: Group, kind: str) -> ParametricPolicy:
    inputs = restored(PolicyInputs, group)
    model = POLICIES[kind](inputs, group["predictors"], group["response"], group["fitted_row"])
    model.mode = group["mode"]
    return model
