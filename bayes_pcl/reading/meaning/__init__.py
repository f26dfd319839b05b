"""What a column means. `settle` decides it, and the other files are its steps."""
