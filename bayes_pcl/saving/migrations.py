"""One step from each older format to the next. A step sees only groups, never the live classes."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_pcl.saving.schema import Group, Groups


def from_format_1(groups: Groups) -> Groups:
    """Format 1 is a JSON tree, in its last array, whose leaves point to the other arrays."""
    arrays = list(groups["arrays"].values())
    state = _resolve(json.loads(arrays[-1].tobytes()), arrays)
    prepared, posterior = state["prepared"], state["posterior"]
    return {
        "study": _study(prepared, posterior["rows"])
        | {key: state[key] for key in ("settings", "versions")},
        "table": _table(prepared),
        **_bridge("outcome_bridge", posterior["outcome"]),
        **_bridge("treatment_bridge", posterior["treatment"]),
        "policy": _policy(posterior),
        "allowances": _allowances(posterior),
        **{f"sampler/{model}": stats for model, stats in posterior["stats"].items()},
        "curves": state["curves"],
    }


def _resolve(node: Any, arrays: list[np.ndarray]) -> Any:
    match node:
        case ["array", place, dtype, shape, order]:
            flat = np.zeros(0) if place is None else arrays[place]
            return np.ascontiguousarray(flat.astype(dtype).reshape(shape, order=order))
        case ["labels", codes, levels]:
            return {"codes": _resolve(codes, arrays), "levels": levels}
        case ["tuple", items]:
            return [_resolve(item, arrays) for item in items]
        case ["dict", items]:
            return {key: _resolve(item, arrays) for key, item in items.items()}
        case [_, fields]:
            return _resolve(fields, arrays)
    return node


def _study(prepared: Group, rows: Group) -> Group:
    periods = int(rows["group"].max()) + 1
    treatment, y = prepared["treatment"], prepared["frame"][prepared["roles"]["outcome"]]
    counted = (y >= 0).all() and (y % 1 == 0).all()
    kind = "number" if not counted else "binary" if y.max() <= 1 else "count"
    encoders = [each for side in "zwx" for each in prepared[side]]
    return {
        "roles": {role: names for role, names in prepared["roles"].items() if names is not None},
        "treatment": treatment
        | {"kind": "levels" if treatment["labels"] else "continuous", "step": 0.0, "spike": None},
        "outcome": {
            "kind": kind,
            "scale": prepared["outcome"],
            "link": "identity",
            "confined": False,
            "facts": {},
        },
        "wording": {},
        "dependence": {"run": max(round(periods ** (1 / 3)), -(-periods // 4096)), "memory": 0.0},
        "encoders": {
            each["name"]: {key: value for key, value in each.items() if value is not None}
            for each in encoders
        },
        **{key: prepared[key] for key in ("given_rows", "missing", "notes")},
    }


def _table(prepared: Group) -> Group:
    group: Group = {
        "position": prepared["positions"],
        "index_key": np.arange(0),
        "fitted_outcome": prepared["frame"][prepared["roles"]["outcome"]],
        "columns": {},
    }
    for place, (name, values) in enumerate(prepared["frame"].items()):
        form: Group = {"type": "number"}
        if isinstance(values, dict):
            values, form = values["codes"], {"type": "label", "levels": values["levels"]}
        elif values.dtype.kind == "M":
            values, form = values.astype("datetime64[us]").astype(np.int64), {"type": "date"}
        group[f"column_{place}"] = values
        group["columns"][f"column_{place}"] = {"name": name, **form}
    return group


def _bridge(path: str, bridge: Group) -> Groups:
    dictionary, problem = bridge["dictionary"], bridge["problem"]
    groups = {
        path: {
            **{key: bridge[key] for key in ("weights", "log_likelihood")},
            "log_amplitude": bridge["log_amplitudes"],
            "log_amplitude_mode": problem["mode"],
            **{key: problem["model"][key] for key in ("moments", "design", "amplitude_index")},
            "critic": problem["projection"],
            "moment_covariance": problem["sampling_covariance"],
            **{key: dictionary[key] for key in ("dose_index", "unit_index", "scale")},
            "block_index": dictionary["block"],
            "block_linear": np.zeros(len(dictionary["names"]), bool),
            "linear_feature": np.arange(0),
            "linear_instrument": np.arange(0),
            "linear_inverse": np.zeros((0, 0)),
            "linear_slopes": np.zeros((0, len(dictionary["block"]))),
            **{f"block_{k}": dictionary[k] for k in ("fixed", "has_dose", "has_proxy", "names")},
        }
    }
    for side in ("dose", "unit"):
        for place, factor in enumerate(dictionary[f"{side}_factors"], 1):
            groups[f"{path}/{side}_factor_{place}"] = factor | {"basis": factor["kind"]}
    return groups


def _policy(posterior: Group) -> Group:
    policy = posterior["policy"]
    count, parameters = len(policy["probes"]), policy["parameters"]
    flat = [values.reshape(count, -1) for values in parameters.values()]
    return {
        "working_row": policy["working"],
        "ratio": policy["ratio"],
        "quantile": policy["quantiles"],
        "probe_log_density": policy["probes"],
        "overlap_dose": policy["overlap"]["doses"],
        "overlap_share": policy["overlap"]["share"],
        "overlap_excess": policy["overlap"]["excess"],
        "parameters": np.hstack([np.zeros((count, 0)), *flat]),
        "terms": {
            name: dict(zip(policy["dims"][name], values.shape[1:], strict=True))
            for name, values in parameters.items()
        },
        "misfit": posterior["misfit"],
    }


def _allowances(posterior: Group) -> Group:
    """Those that format 1 lacks are set to nothing, so that its draws stay as they were."""
    rows = posterior["rows"]
    shape = posterior["doubts"].shape[1], max(rows["levels"] - 1, 1), rows["x"].shape[1]
    kept = {key: posterior[key] for key in ("doubts", "nonadditive", "bootstrap_seed")}
    lacking = {"modifiers": np.zeros(shape), "edition": 1, "cautions": [], "anchor": np.zeros(0)}
    shifts = np.zeros((len(posterior["policy"]["working"]), 0))
    return posterior["identification"] | kept | lacking | {"censoring_shifts": shifts}


def from_format_2(groups: Groups) -> Groups:
    """Format 2 kept no question, stretched no dose, and its outcome gave no account of itself."""
    study: Group = groups["study"] | {"question": {}, "sampling": None}
    roles, facts = study["roles"], dict(study["outcome"]["facts"])
    if "exposure" in roles:
        facts["exposure"] = roles["exposure"][0]
    if "event" in roles:
        facts["censoring"] = (
            "Censored times were handled by augmented inverse-probability weighting with Cox "
            "models (after Ying et al., 2022), assuming censoring independent of the event given "
            "the treatment, covariates and proxies, but for any fixed effects."
            if groups["allowances"]["censoring_shifts"].shape[1]
            else "Nobody was censored before the horizon."
        )
    study["outcome"] = study["outcome"] | {"facts": facts}
    study["treatment"] = study["treatment"] | {"stretch": None, "ranked": False}
    factors = {
        path: each | {"stretch": None} for path, each in groups.items() if "_factor_" in path
    }
    # Its check of the proxies was of the best predicted direction.
    signal = np.median(groups["allowances"]["signal"], axis=0)
    allowances = groups["allowances"] | {"share": np.eye(len(signal))[signal.argmax()]}
    return groups | factors | {"study": study, "allowances": allowances}


def from_format_3(groups: Groups) -> Groups:
    """Format 3 kept a note as its text alone, whose first word said if every result repeats it."""
    study = groups["study"]
    notes: Any = [
        [v, "meaning" if v.startswith("Caution: ") else "remark", []] for v in study["notes"]
    ]
    count = study["given_rows"] - len(groups["table"]["position"])
    dropped = {"a value is missing, or a weight is 0": count} if count else {}
    return groups | {"study": study | {"notes": notes, "dropped": dropped}}


MIGRATIONS: dict[int, Callable[[Groups], Groups]] = {
    1: from_format_1,
    2: from_format_2,
    3: from_format_3,
}
