"""From clean columns to the standardised rows that are fitted."""
