"""Columns that a study names by how they are made, such as "lag(y)"."""
