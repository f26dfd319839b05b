"""Which of an object's fields each name of the schema holds, for both ways."""

from typing import Any

from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.factors import Factor
from bayes_pcl.bridge.form import Outer
from bayes_pcl.bridge.identification import Identification
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.bridge.moments import MomentProblem
from bayes_pcl.inference.posterior import Bridge, PolicyFit, Posterior
from bayes_pcl.policy.inputs import PolicyInputs
from bayes_pcl.policy.overlap import Overlap
from bayes_pcl.preparing.sides import Indices
from bayes_pcl.preparing.sorted import Sorted
from bayes_pcl.saving.schema import Group

# "name:field", or one word where they are the same. `pack` and `unpack` see to the rest.
FIELDS: dict[type, str] = {
    Bridge: "weights log_amplitude:log_amplitudes log_likelihood",
    MomentProblem: "log_amplitude_mode:mode critic:projection "
    "moment_covariance:sampling_covariance",
    MomentModel: "moments design amplitude_index",
    LinearPart: "linear_feature:features linear_instrument:instruments linear_inverse:inverse "
    "linear_slopes:slopes",
    Dictionary: "dose_index unit_index scale block_index:block block_fixed:fixed block_names:names "
    "block_has_dose:has_dose block_has_proxy:has_proxy block_linear:linear",
    Factor: "basis:kind length columns landmarks projection centre",
    Outer: "weights levels",
    Indices: "weights values",
    Sorted: "reasons scores partners factors sharing agreeing doubt rival rows",
    PolicyFit: "working_row:working ratio quantile:quantiles probe_log_density:probes",
    Overlap: "overlap_dose:doses overlap_share:share overlap_excess:excess",
    PolicyInputs: "index_weights square_scale component_weights",
    Identification: "directions drift signal relevance share",
    Posterior: "modifiers anchor censoring_shifts:shifts edition doubts nonadditive bootstrap_seed",
}


def _pairs(kind: type) -> list[tuple[str, str]]:
    return [(word.partition(":")[0], word.rpartition(":")[2]) for word in FIELDS[kind].split()]


def stored(*objects: Any) -> Group:
    return {name: getattr(each, field) for each in objects for name, field in _pairs(type(each))}


def restored[Kind](kind: type[Kind], group: Group, **rest: Any) -> Kind:
    return kind(**{field: group[name] for name, field in _pairs(kind)} | rest)
