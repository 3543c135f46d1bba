"""Checks on a fitted study: its fit, the balance of its arms, and other methods."""
