"""Optional dependencies."""

import re
from importlib.metadata import version
from importlib.util import find_spec

from bayes_pcl.errors import InputError


def has_neural() -> bool:
    return all(find_spec(package) for package in ("jax", "optax", "flowjax"))


def install_advice(extra: str) -> str:
    return (
        f'needs the extra "{extra}". In the bayes-pcl folder, run: pip install ".[{extra}]" '
        f"(or: uv sync --extra {extra})."
    )


def require_neural(feature: str) -> None:
    if not has_neural():
        raise InputError(f"{feature} {install_advice('neural')}")


def require_sampler(name: str | None) -> None:
    """PyMC 6.5 calls BlackJAX in a way that its release 1.6 dropped."""
    if name not in ("numpyro", "blackjax"):
        return
    wanted = '"blackjax<1.6"' if name == "blackjax" else name
    if find_spec(name) is None:
        raise InputError(f'nuts_sampler "{name}" needs that package. Run: pip install {wanted}')
    if name == "blackjax" and _release(name) >= (1, 6) and _release("pymc") <= (6, 5):
        raise InputError(
            f'nuts_sampler "blackjax" fails with PyMC {version("pymc")} and BlackJAX '
            f'{version(name)}. Run: pip install {wanted}, or use "numpyro".'
        )


def _release(package: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version(package))[:2]))
