"""What can be asked of a fit, in the user's units and words."""
