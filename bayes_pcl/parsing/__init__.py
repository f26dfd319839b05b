"""From cells to typed columns: numbers, dates, durations and labels."""
