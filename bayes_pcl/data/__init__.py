"""From files to checked, encoded rows, and from results back to files."""
