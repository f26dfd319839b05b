"""Many proxies of one kind, reduced to the few weighted sums that show the confounders."""
