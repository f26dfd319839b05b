"""The plain regressions that `compare` sets beside the fit."""
