"""POR, PKIPW and PKDR on the posterior draws, with their band and their support."""
