"""Format 4: every variable and attribute of a saved fit. docs/format.md gives the same in words.

These names are a promise. No class or field of the package shows in them, so code may be renamed
freely. An entry with dimensions is a variable, and one with None is an attribute, held as JSON.
"""

import re
from typing import Any, NamedTuple

FORMAT_VERSION = 4
INDICES = ("treatment_indices", "outcome_indices")

Group = dict[str, Any]
Groups = dict[str, Group]
"""Arrays and attributes by name, in groups by path."""


class Entry(NamedTuple):
    dims: tuple[str, ...] | None
    meaning: str


def _variable(dims: str, meaning: str) -> Entry:
    return Entry(tuple(dims.split()), meaning)


def _attribute(meaning: str) -> Entry:
    return Entry(None, meaning)


BRIDGE = {
    "weights": _variable("sample feature", "draws of each feature's weight"),
    "log_amplitude": _variable("sample sampled_block", "draws of the amplitudes"),
    "log_amplitude_mode": _variable("sampled_block", "the most probable amplitudes"),
    "log_likelihood": _variable("sample", "of the moments, given the amplitudes"),
    "moments": _variable("moment", "the target's whitened moments"),
    "design": _variable("moment feature", "each feature's whitened moments"),
    "critic": _variable("instrument moment", "maps the other bridge's features to moments"),
    "moment_covariance": _variable("moment other_moment", "their sampling covariance"),
    "amplitude_index": _variable("feature", "the feature's sampled block, or -1"),
    "dose_index": _variable("feature", "its column among 1 and the dose factors"),
    "unit_index": _variable("feature", "its column among 1 and the unit factors"),
    "scale": _variable("feature", "what the product of those two is multiplied by"),
    "block_index": _variable("feature", "its block"),
    "block_fixed": _variable("block", "whether the block's prior scale is fixed"),
    "block_has_dose": _variable("block", "whether it depends on the treatment"),
    "block_has_proxy": _variable("block", "whether it depends on the proxies"),
    "block_linear": _variable("block", "whether it is the constant or linear in the covariates"),
    "linear_feature": _variable("linear", "the features that have no prior"),
    "linear_instrument": _variable("linear", "the same among the other bridge's features"),
    "linear_inverse": _variable("linear other_linear", "the inverse of their Gram matrix"),
    "linear_slopes": _variable("linear feature", "every feature's regression on them"),
    "block_names": _attribute("each block in words"),
}
FACTOR = {
    "basis": _attribute("the kind of function"),
    "stretch": _attribute("the constants of a long-tailed dose's second scale, if it is on that"),
    "length": _attribute("its length scale"),
    "columns": _variable("input", "the standardised columns that it reads"),
    "landmarks": _variable("landmark input", "where its basis functions stand"),
    "projection": _variable("function direction", "maps those functions to its own columns"),
    "centre": _variable("direction", "what is then subtracted"),
}
# A key is a regular expression, where several groups or variables have one form.
SCHEMA: dict[str, dict[str, Entry]] = {
    "study": {
        "roles": _attribute("the columns' names, by role"),
        "treatment": _attribute("its kind, and its scale or levels"),
        "outcome": _attribute("its kind, scale and link"),
        "wording": _attribute("each column's unit, its values' labels, and how it was read"),
        "dependence": _attribute("for a series, its memory and the length of a run"),
        "sampling": _attribute("for a case-control sample, the prevalence and the sample's share"),
        "encoders": _attribute("the scale or levels of each proxy and covariate"),
        "given_rows": _attribute("the number of rows in the user's table"),
        "missing": _attribute("how many rows lacked each column"),
        "dropped": _attribute("how many rows were left out for each reason"),
        "notes": _attribute("what the user was warned of: each text, its kind and its columns"),
        "settings": _attribute("the method, seed, sizes, priors and policy"),
        "question": _attribute("the options of the question that the fit command was given"),
        "versions": _attribute("of Python and the packages"),
    },
    "table": {
        "columns": _attribute("for each variable, its column's name, type and levels"),
        "index_key": _variable("given_row", "the user's index, or hashes of its labels"),
        "fitted_outcome": _variable("row", "the outcome, its rate, or a censored time's stand-in"),
        "position": _variable("row", "where the row stood in the user's table"),
        ".*": _variable("row", "a number, a level's code, or microseconds since 1970"),
    },
    "sparse_table": {
        "names": _attribute("the proxies that are mostly 0, which the table leaves out"),
        "count": _variable("column", "how many cells of each are not 0"),
        "row_step": _variable("cell", "each such cell's row, less that of its column's last"),
        "value": _variable("cell", "what it holds"),
    },
    "sorting": {
        "names": _attribute("the candidates, and the proxies whose roles were given"),
        "reasons": _variable("proxy", "why it has its role"),
        "scores": _variable("proxy score", "what it shares, and its two links, in standard errors"),
        "partners": _variable("proxy", "the one with which it shares most noise, or -1"),
        "factors": _attribute("how many hidden ones they show"),
        "sharing": _attribute("how many proxies follow those"),
        "agreeing": _attribute("how many of these have no link, to the target that has more links"),
        "doubt": _attribute("the bias that the roles may leave, in standard errors"),
        "rival": _attribute("how far away an account is that fits as well, likewise"),
        "rows": _attribute("how many the sorting rests on"),
    },
    "(outcome|treatment)_indices": {
        "weights": _variable("column index", "of the encoded columns, and then of their scores"),
        "values": _variable("row index", "the fitted rows' own, from the other folds' weights"),
        "scores": _attribute("the knots of each skewed column's normal score"),
        "scales": _attribute("the fences, centre and spread of each index"),
    },
    "(outcome|treatment)_bridge": BRIDGE,
    r"(outcome|treatment)_bridge/(dose|unit)_factor_\d+": FACTOR,
    "outer_form": {
        "weights": _variable("feature", "h's features times these give the index of the anchor"),
        "levels": _variable("group", "what each fixed-effect group adds to that index"),
    },
    "policy": {
        "working_row": _variable("working", "the rows on which q and the policy were fitted"),
        "ratio": _variable("working", "p(a) / p(a | w, x), before clipping"),
        "quantile": _variable("predicted", "the dose's place in its predicted distribution"),
        "probe_log_density": _variable("sample probe", "draws of the density at a few rows"),
        "overlap_dose": _variable("dose", "standardised doses"),
        "overlap_share": _variable("dose", "the share of rows within reach of each"),
        "overlap_excess": _variable("dose", "their mean distance beyond reach"),
        "parameters": _variable("sample parameter", "draws, with the terms end to end"),
        "terms": _attribute("each term's name, and the size of each of its axes"),
        "misfit": _attribute("its distance from a Gaussian, on the Laplace path"),
    },
    "policy/model": {
        "predictors": _variable("working predictor", "what the policy predicts from"),
        "response": _variable("working", "the dose's normal score, or its level"),
        "fitted_row": _variable("fitted", "the working rows in its likelihood"),
        "mode": _variable("model_parameter", "the most probable parameters"),
        "index_weights": _variable("feature target", "map h's features to the first predictors"),
        "square_scale": _variable("statistic target", "the centre and spread of their squares"),
        "component_weights": _variable("input component", "map W, X and the first to the last"),
    },
    "allowances": {
        "modifiers": _variable("sample dose_column covariate", "changes in effect that h misses"),
        "anchor": _variable("linked_row", "under a link, the index at which h was linearised"),
        "censoring_shifts": _variable("working replicate", "from format 2, y's other values"),
        "edition": _attribute("the format of the release that fitted it, whose bands it keeps"),
        "directions": _variable("drift_direction feature", "ways in which h may drift unseen"),
        "drift": _variable("sample drift_direction", "draws of the multiple of each"),
        "signal": _variable("sample proxy_direction", "draws of the proxies' shared signal"),
        "relevance": _variable("proxy_direction", "how surely each moves with the treatment"),
        "share": _variable("proxy_direction", "each one's part in the confounding that they show"),
        "doubts": _variable("doubt sample", "standard normal draws for the other allowances"),
        "cautions": _attribute("what the user's edits to the models call for"),
        "nonadditive": _attribute("the size of h's non-additive part"),
        "bootstrap_seed": _attribute("the seed of the bootstrap weights"),
    },
    "added/.*": {
        "draws": _variable("sample element", "draws of the user's own variables, end to end"),
        "variables": _attribute("each one's name, and the labels along each of its axes"),
    },
    "sampler/.*": {".*": _variable("chain draw", "a statistic of NUTS")},
    "curves": {".*": _variable("sample dose", "standardised draws at the default doses")},
}


def entry_of(path: str, name: str) -> Entry:
    for group, entries in SCHEMA.items():
        for pattern, entry in entries.items():
            if re.fullmatch(group, path) and re.fullmatch(pattern, name):
                return entry
    raise LookupError(f"{path}/{name} is not in the schema.")
