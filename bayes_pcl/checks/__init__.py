"""Whether to believe the band. Each check is a function from `Evidence` to `Check`."""

from bayes_pcl.checks.estimator_agreement import estimator_agreement
from bayes_pcl.checks.moment_fit import moment_fit
from bayes_pcl.checks.overlap import overlap
from bayes_pcl.checks.policy_fit import policy_fit
from bayes_pcl.checks.proxy_strength import proxy_strength
from bayes_pcl.checks.result import Checks, Evidence
from bayes_pcl.checks.sampler import sampler

CHECKS = (sampler, proxy_strength, moment_fit, overlap, policy_fit, estimator_agreement)


def run_checks(evidence: Evidence) -> Checks:
    return Checks({check.__name__: check(evidence) for check in CHECKS})
