"""Optional dependencies."""

from importlib.util import find_spec

from bayes_pcl.errors import InputError


def has_neural() -> bool:
    return all(find_spec(package) for package in ("jax", "optax", "flowjax"))


def require_neural(feature: str) -> None:
    if not has_neural():
        raise InputError(
            f'{feature} needs the extra "neural". In the bayes-pcl folder, run: '
            'pip install ".[neural]" (or: uv sync --extra neural).'
        )
