"""From a file to a table, and from any table's column to what it means."""
