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


class Refusals:
    """Holds back the error of each `with` block, so that `raise_any` can name them all at once."""

    MOST = 20

    def __init__(self) -> None:
        self.messages: list[str] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        self.messages += [str(error)] * isinstance(error, InputError)
        return isinstance(error, InputError)

    def raise_any(self) -> None:
        said = list(dict.fromkeys(self.messages))
        if len(said) > self.MOST:
            said[self.MOST :] = [f"{len(said) - self.MOST:,} more columns have such faults."]
        if said:
            raise InputError("\n".join(said))


def warn(message: str) -> None:
    """Warn at the user's own line of code."""
    warnings.warn(message, ProximalWarning, skip_file_prefixes=(os.path.dirname(__file__),))
