"""Causal effects of several treatments on clustered, censored survival times."""
