"""What is computed, or imported, only if it is wanted."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib import axes

type Axes = axes.Axes


class Deferred[Value]:
    """It pickles as its value, so that whatever the computation needs stays behind."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute
        self._known: list[Value] = []

    def __call__(self) -> Value:
        if not self._known:
            self._known.append(self._compute())
        return self._known[0]

    def __getstate__(self) -> dict[str, list[Value]]:
        return {"_known": [self()]}
