"""One reader for each format. A reader fills in a `Column`, and decides nothing about it."""
