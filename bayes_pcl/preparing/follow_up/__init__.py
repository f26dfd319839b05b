"""People followed over time: their times, their events and their censoring."""
