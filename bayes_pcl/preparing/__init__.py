"""From a table to a study: the columns in their roles, and the rows that are fitted."""
