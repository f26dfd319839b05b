"""A posterior as the DataTree that ArviZ reads."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.inference.posterior import Posterior, bridge_size
from bayes_pcl.inference.predictive import predictive_groups
from bayes_pcl.policy.inputs import COMPONENTS

TRACED_DOSES = 7
SAMPLE = ("chain", "draw")


def build_idata(
    posterior: Posterior, grid: np.ndarray, curve: FloatArray, doses: pd.Series, own_prior: bool
) -> xr.DataTree:
    """`posterior` holds under 40 quantities, which is the most that ArviZ's plots take.

    Args:
        curve: PKDR's draws on `grid`, in the outcome's units.
        doses: Each row's treatment as a number, by its place in the user's table.
        own_prior: Whether h's amplitudes had the standard prior.
    """
    h, q, policy = posterior.outcome, posterior.treatment, posterior.policy
    chains = posterior.chains
    index = {"chain": np.arange(chains), "draw": np.arange(posterior.draw_count // chains)}

    def group(variables: dict[str, tuple[tuple[str, ...], Any]], **coords: Any) -> xr.Dataset:
        data = {
            k: ((*SAMPLE, *dims), posterior.by_chain(v).copy())
            for k, (dims, v) in variables.items()
        }
        used = {dim for dims, _ in variables.values() for dim in dims}
        return xr.Dataset(data, index | {k: v for k, v in coords.items() if k in used})

    treatment = posterior.rows.treatment
    traced = treatment.few(grid, TRACED_DOSES)
    # Short labels for ArviZ's tables. The group `predictions` has the exact doses.
    labels = treatment.short(grid, traced)
    main = {
        "dose_response": (("treatment",), curve[:, traced]),
        "outcome_amplitude": (("outcome_block",), np.exp(h.log_amplitudes)),
        "treatment_bridge_size": ((), bridge_size(q.log_amplitudes)),
    }
    count = policy.probes.shape[1]
    if count:
        main["policy_log_density"] = (("probe_row",), policy.probes)
    blocks = h.block_names
    probes = [f"dose at the {(place + 0.5) / count:.1%} point" for place in range(count)]
    groups = {
        "posterior": group(main, treatment=labels, outcome_block=blocks, probe_row=probes),
        "predictions": group({"dose_response": (("treatment",), curve)}, treatment=grid),
        "treatment_bridge": group(
            {"treatment_amplitude": (("treatment_block",), np.exp(q.log_amplitudes))},
            treatment_block=q.block_names,
        ),
        "log_likelihood": group({"outcome_moments": ((), h.log_likelihood)}),
        "sample_stats": group({k: ((), v.ravel()) for k, v in _stats(posterior).items()}),
    }
    for model, variables in posterior.added.items():
        for name, values in variables.items():
            taken = name in groups["posterior"].variables
            groups["posterior"][f"{model}_{name}" if taken else name] = _own_axes(values, model)
    if own_prior:
        log_prior = ("outcome_block",), h.problem.model.log_prior(h.log_amplitudes)
        groups["log_prior"] = group({"outcome_amplitude": log_prior}, outcome_block=blocks)
    observed, replicated = predictive_groups(posterior, doses)
    axes = {name: ("row" if name == "treatment" else name[:-1],) for name in observed}
    places = {axes[name][0]: values.index.to_numpy() for name, values in observed.items()}
    seen = {name: (axes[name], values.to_numpy(copy=True)) for name, values in observed.items()}
    groups["observed_data"] = xr.Dataset(seen, places)
    predicted: dict[str, Any] = {name: (axes[name], values) for name, values in replicated.items()}
    groups["posterior_predictive"] = group(predicted, **places)
    if count:
        parameters = {name: (policy.dims[name], value) for name, value in policy.parameters.items()}
        groups["policy"] = group(parameters, **_policy_coords(len(treatment.codes)))
    return xr.DataTree.from_dict(groups)


def _own_axes(values: xr.DataArray, model: str) -> xr.DataArray:
    """Two models may use one name for different axes."""
    side = model.removesuffix("_bridge")
    named = values.rename({axis: f"{side}_{axis}" for axis in values.dims[2:]})
    return named.drop_vars(SAMPLE, errors="ignore").copy()


def _stats(posterior: Posterior) -> dict[str, np.ndarray]:
    """The models are independent, so the joint draw's energy is the sum of theirs."""
    models = posterior.stats
    if not models:
        return {"diverging": np.zeros(posterior.draw_count, bool)}
    energies = [stats["energy"] for stats in models.values() if "energy" in stats]
    return {
        "diverging": np.any([stats["diverging"] for stats in models.values()], axis=0),
        **({"energy": np.sum(energies, axis=0)} if energies else {}),
        **{f"{model}_{key}": value for model in models for key, value in models[model].items()},
    }


def _policy_coords(levels: int) -> dict[str, list[str]]:
    targets = [f"level {code + 1}" for code in range(1, levels)] or ["dose"]
    return {
        "expert": ["low", "middle", "high"],
        "contrast": [f"contrast {place}" for place in range(1, levels or 3)],
        "policy_feature": [
            *(f"predicted {target}" for target in targets),
            *(f"predicted {target}, squared" for target in targets),
            *(f"component {place + 1}" for place in range(COMPONENTS)),
        ],
    }
