"""Curves and contrasts, computed from posterior draws."""
