"""Progress on standard error: one bar in a terminal or notebook, one line a stage in a log."""

import sys
from types import TracebackType

from tqdm import tqdm


class Progress:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._live = enabled and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._bar: tqdm | None = None
        self._tenth = 0

    def stage(self, text: str) -> None:
        if self._live:
            if self._bar is None:
                layout = "{desc} {percentage:3.0f}%|{bar:20}| {elapsed}"
                self._bar = tqdm(total=1, bar_format=layout, mininterval=0.5, leave=False)
            self._bar.n = 0
            self._bar.set_description_str(text)
        elif self._enabled:
            self._tenth = 0
            print(f"{text} ...", file=sys.stderr, flush=True)

    def update(self, done: int, total: int, *, log: bool = False) -> None:
        """Move the bar. With `log`, a log gets a line for each tenth of the way."""
        if self._bar is not None:
            self._bar.update(min(done / max(total, 1), 1) - self._bar.n)
        elif self._enabled and log and 10 * done // total > self._tenth:
            self._tenth = 10 * done // total
            print(f"  {done:,} of {total:,}", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()
