"""From a file to a table, and from results back to files."""
