"""From a fit to the schema's groups. `unpack` is the way back."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.inference.posterior import Bridge, Posterior
from bayes_pcl.policy.parametric import ParametricPolicy
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.sides import Indices
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.reading.sparse import is_sparse, present
from bayes_pcl.reading.values import is_categorical, is_date
from bayes_pcl.saving.fields import stored
from bayes_pcl.saving.schema import INDICES, Group, Groups

# With more rows the default curves are slow to compute again, and small beside the table.
MOST_ROWS_WITHOUT_CURVES = 10_000


def pack(fitted: Fitted) -> Groups:
    prepared, posterior = fitted.prepared, fitted.posterior
    made = {"settings": fitted.settings.record(), "versions": fitted.versions}
    made["question"] = json.loads(json.dumps(fitted.asked, default=str))
    groups = {
        "study": _study(prepared) | made,
        "table": _table(prepared),
        **_bridge("outcome_bridge", posterior.outcome),
        **_bridge("treatment_bridge", posterior.treatment),
        "policy": _policy(posterior),
        "allowances": stored(posterior.identification, posterior)
        | {"cautions": posterior.cautions},
        **{f"sampler/{model}": stats for model, stats in posterior.stats.items()},
        **{f"added/{model}": _added(each) for model, each in posterior.added.items()},
    }
    if sparse := {name: own for name, own in prepared.frame.items() if is_sparse(own)}:
        groups["sparse_table"] = _sparse_table(sparse)
    for path, indices in zip(INDICES, prepared.indices, strict=True):
        if indices is not None:
            groups[path] = _indices(indices)
    if (found := prepared.sorted) is not None:
        groups["sorting"] = stored(found) | {"names": list(found.names)}
    if posterior.policy.model is not None:
        groups["policy/model"] = _policy_model(posterior.policy.model)
    if posterior.outer is not None:
        groups["outer_form"] = stored(posterior.outer)
    if len(prepared.frame) > MOST_ROWS_WITHOUT_CURVES:
        groups["curves"] = fitted.curves
    return groups


def _study(prepared: Prepared) -> Group:
    return {
        "roles": prepared.roles.record(),
        "treatment": {"kind": prepared.treatment.kind, **prepared.treatment.record()},
        "outcome": {"kind": prepared.outcome.kind, **prepared.outcome.record()},
        "wording": {name: each.record() for name, each in prepared.wordings.items()},
        "dependence": prepared.dependence.record(),
        "encoders": {each.name: each.record() for each in prepared.z + prepared.w + prepared.x},
        "sampling": prepared.sampling and vars(prepared.sampling),
        "given_rows": prepared.given_rows,
        "missing": prepared.missing,
        "dropped": prepared.dropped,
        "notes": [[note, note.kind.name.lower(), note.columns] for note in prepared.notes],
    }


def _table(prepared: Prepared) -> Group:
    names: dict[str, str] = {}
    for role, given in prepared.roles.record().items():
        for place, name in enumerate(given, 1):
            if not is_sparse(prepared.frame[name]):
                alone = getattr(prepared.roles, role) == name
                names.setdefault(name, role if alone else f"{role}_{place}")
    group: Group = {
        "position": prepared.positions,
        "fitted_outcome": prepared.response,
        "index_key": prepared.keys,
        "columns": {},
    }
    for name, variable in names.items():
        group[variable], form = _column(prepared.frame[name])
        group["columns"][variable] = {"name": name, **form}
    return group


def _sparse_table(columns: dict[Any, pd.Series]) -> Group:
    rows, values = zip(*map(present, columns.values()), strict=True)
    every = np.concatenate(values)
    return {
        "names": list(columns),
        "count": np.array(list(map(len, rows))),
        "row_step": np.concatenate([np.diff(each, prepend=np.int32(0)) for each in rows]),
        "value": every.astype(np.int8) if (every.clip(0, 127).round() == every).all() else every,
    }


def _indices(indices: Indices) -> Group:
    scores = [
        [at, s.knots.tolist(), s.scores.tolist(), s.centre] for at, s in indices.scores.items()
    ]
    return stored(indices) | {"scores": scores, "scales": list(map(vars, indices.scales))}


def _column(column: pd.Series) -> tuple[np.ndarray, dict[str, Any]]:
    if is_categorical(column):
        levels = list(column.cat.categories)
        return column.cat.codes.to_numpy(), {"type": "label", "levels": levels}
    if is_date(column):
        return column.to_numpy("datetime64[us]").astype(np.int64), {"type": "date"}
    return column.to_numpy(), {"type": "number"}


def _bridge(path: str, bridge: Bridge) -> Groups:
    dictionary, problem = bridge.dictionary, bridge.problem
    groups = {path: stored(bridge, problem, problem.model, problem.linear, dictionary)}
    for side, factors in (("dose", dictionary.dose_factors), ("unit", dictionary.unit_factors)):
        for place, factor in enumerate(factors, 1):
            stretch = {"stretch": factor.stretch and vars(factor.stretch)}
            groups[f"{path}/{side}_factor_{place}"] = stored(factor) | stretch
    return groups


def _policy(posterior: Posterior) -> Group:
    policy, count = posterior.policy, posterior.draw_count
    flat = [values.reshape(count, -1) for values in policy.parameters.values()]
    return {
        **stored(policy, policy.overlap),
        "parameters": np.hstack([np.zeros((count, 0)), *flat]),
        "terms": {
            name: dict(zip(policy.dims[name], values.shape[1:], strict=True))
            for name, values in policy.parameters.items()
        },
        "misfit": posterior.misfit,
    }


def _policy_model(model: ParametricPolicy) -> Group:
    return {
        "predictors": model.design[:, 1:],
        "response": model.response,
        "fitted_row": model.fitted,
        "mode": model.mode,
        **stored(model.inputs),
    }


def _added(variables: dict[str, xr.DataArray]) -> Group:
    def labels(axis: xr.DataArray) -> list[Any]:
        return (axis if axis.dtype.kind in "iuf" else axis.astype(str)).to_numpy().tolist()

    flat = [
        each.to_numpy().reshape(each.shape[0] * each.shape[1], -1) for each in variables.values()
    ]
    return {
        "draws": np.hstack(flat, dtype=float),
        "variables": {
            name: {axis: labels(each[axis]) for axis in each.dims[2:]}
            for name, each in variables.items()
        },
    }
