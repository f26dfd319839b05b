"""The error and the warning that users see."""

import os
import warnings


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message names the cause.

    Examples:
        >>> import bayes_pcl as pcl
        >>> try:
        ...     pcl.simulate("linear", 0)
        ... except pcl.InputError as error:
        ...     message = str(error)
    """


class ProximalWarning(UserWarning):
    """The work went on, but something about the data or the fit needs attention.

    Examples:
        >>> import warnings
        >>> import bayes_pcl as pcl
        >>> warnings.simplefilter("always", pcl.ProximalWarning)
    """


def warn(message: str) -> None:
    """Warn at the user's own line of code."""
    warnings.warn(message, ProximalWarning, skip_file_prefixes=(os.path.dirname(__file__),))
