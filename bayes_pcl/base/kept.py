"""The last few things that were costly to make."""

from collections.abc import Callable, Hashable
from typing import Any


class Kept:
    """A copy or a pickle of it starts empty."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.held: dict[Hashable, Any] = {}

    def get[Made](self, key: Hashable, make: Callable[[], Made]) -> Made:
        held = dict(self.held)
        held[key] = held.pop(key) if key in held else make()
        self.held = dict(list(held.items())[-self.most :])
        return held[key]  # type: ignore[no-any-return]

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self.most,)
