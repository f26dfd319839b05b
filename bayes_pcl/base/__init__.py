"""Helpers that know nothing of the method: arrays, arguments, limits, threads and progress."""
