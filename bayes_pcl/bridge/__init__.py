"""The mathematics of a bridge function, in NumPy: features, critic, moments."""
