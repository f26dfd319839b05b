"""Posterior draws, by NUTS in PyMC or by the Laplace path."""
