"""Methods against known truths, on the same samples."""

from bayes_pcl.benchmark.runner import run
from bayes_pcl.benchmark.tables import summarise

__all__ = ["run", "summarise"]
