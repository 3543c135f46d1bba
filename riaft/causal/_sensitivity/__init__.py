"""What follows if some confounders were not measured."""
