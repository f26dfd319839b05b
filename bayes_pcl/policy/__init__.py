"""The density of the treatment given outcome proxies and covariates."""
