"""Random studies: each seed draws a whole sound design, and then a sample of it."""

from bayes_pcl.simulations.random.sample import random_study
from bayes_pcl.simulations.random.traits import TRAITS

__all__ = ["TRAITS", "random_study"]
