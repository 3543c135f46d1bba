"""Argument checks, warnings, seeds and parallel work: nothing here knows of survival."""
