"""A fit in words, and as one HTML page."""
