"""From a table to clean columns: their roles, types, gaps and encoding."""
