"""What users get back: curves, effects, checks and studies, in words, tables and plots."""
