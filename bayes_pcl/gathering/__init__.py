"""From a table to the columns of a study: their roles, lags, gaps and encoding."""
