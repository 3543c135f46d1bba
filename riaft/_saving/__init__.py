"""The saved form of fitted estimators, and the upgrades from older formats."""
