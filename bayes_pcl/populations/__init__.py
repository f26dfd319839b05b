"""Whom an answer is for: everyone, a subgroup, the treated, or new rows."""
