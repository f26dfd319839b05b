"""How people spell numbers, dates, durations, ranges and gaps."""
