"""Whether to believe the band. Each check is a function from `Fitted` to `Check`."""

from dataclasses import replace

from bayes_pcl.base.threads import own_threads
from bayes_pcl.checks.estimator_agreement import estimator_agreement
from bayes_pcl.checks.moment_fit import moment_fit
from bayes_pcl.checks.overlap import overlap
from bayes_pcl.checks.policy_fit import policy_fit
from bayes_pcl.checks.proxy_roles import proxy_roles
from bayes_pcl.checks.proxy_strength import proxy_strength
from bayes_pcl.checks.sampler import sampler
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import Checks

CHECKS = (sampler, proxy_strength, moment_fit, overlap, policy_fit, estimator_agreement)


def checked(fitted: Fitted) -> Fitted:
    """The same fit with its checks, which each of its answers then repeats."""
    with own_threads():
        found = {check.__name__: check(fitted) for check in CHECKS}
    if fitted.prepared.sorted is not None:
        found["proxy_roles"] = proxy_roles(fitted.prepared.sorted)
    return replace(fitted, checks=Checks(found))
