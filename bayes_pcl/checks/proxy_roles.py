"""Could the data sort the candidates? Only a fit that had any gets this check."""

from bayes_pcl.preparing.sorted import Sorted
from bayes_pcl.results.checks import Check, status_of


def proxy_roles(found: Sorted) -> Check:
    """The value is the share of the proxies that agree, among those that follow the factors."""
    message = found.sentence()
    if found.fault:
        message += f" {found.fault}"
    elif found.untested:
        message += " They are too few to test the roles, which rest on your word."
    share = found.agreeing / found.sharing if found.sharing else 0.0
    return Check(status_of(fails=found.fault, warns=found.untested), share, message)
