"""Stored posterior draws, and the quantities and diagnostics that come from them."""
