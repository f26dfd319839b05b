"""What the checks found."""

from dataclasses import dataclass

import pandas as pd

from bayes_pcl.base.arguments import listed, require_choice
from bayes_pcl.notes import Kind, Note, Notes
from bayes_pcl.options import documented
from bayes_pcl.results import words

# Below the first, the proxies' shared signal cannot be told from chance. From the second, the
# usual rule for instruments says that it is enough.
USELESS_SIGNAL, WEAK_SIGNAL = 4.0, 10.0


@dataclass(frozen=True)
class Check:
    """A status ("pass", "warn" or "fail"), the number behind it, and what to make of it."""

    status: str
    value: float
    message: str


def status_of(*, fails: object, warns: object) -> str:
    return "fail" if fails else "warn" if warns else "pass"


@documented
@dataclass(frozen=True, repr=False)
class Checks:
    """All the checks of a fit.

    Attributes:
        results: Each check by name, with its `status`, `value` and `message`.

    Examples:
        >>> list(fit.diagnose().table().columns)
        ['status', 'value', 'message']
    """

    results: dict[str, Check]

    def __getitem__(self, name: str) -> Check:
        require_choice("The check", name, self.results)
        return self.results[name]

    def table(self) -> pd.DataFrame:
        """Indexed by check, with the columns status, value and message."""
        rows = [vars(check) for check in self.results.values()]
        return pd.DataFrame(rows, index=pd.Index(list(self.results), name="check"))

    def having(self, status: str) -> list[str]:
        return [name for name, check in self.results.items() if check.status == status]

    @property
    def cautions(self) -> Notes:
        """A sentence for each failed check, and for weak proxies, to go with every result."""
        failed = tuple(
            Note(f"FAILED CHECK {name}: {self[name].message}", Kind.CHECK, check=name)
            for name in self.having("fail")
        )
        if "proxy_strength" not in self.having("warn"):
            return failed
        return *failed, Note(f"WEAK PROXIES: {self['proxy_strength'].message}", Kind.CHECK)

    def sentence(self) -> str:
        parts = [f"{len(self.having('pass'))} of {len(self.results)} checks pass."]
        for status, word in (("fail", "Failed"), ("warn", "Warnings")):
            if names := self.having(status):
                parts.append(f"{word}: {', '.join(names)}.")
        return " ".join(parts)

    def methods(self) -> list[str]:
        outcomes = [f"{len(self.having('pass'))} passed"] + [
            f"{listed(names)} {verb}".replace("_", " ")
            for status, verb in (("warn", "gave a warning"), ("fail", "failed"))
            if (names := self.having(status))
        ]
        return [f"Of {len(self.results)} diagnostic checks, {'; '.join(outcomes)}."]

    def __str__(self) -> str:
        return "\n".join(f"{c.status:4}  {name}: {c.message}" for name, c in self.results.items())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return words.as_html("", self.table())
