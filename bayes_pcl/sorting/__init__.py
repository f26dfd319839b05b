"""One list of candidate controls, sorted into their roles by the data."""
