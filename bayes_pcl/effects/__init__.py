"""Curves, contrasts and their bands, computed from posterior draws."""
