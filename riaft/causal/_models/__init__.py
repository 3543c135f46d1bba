"""The only part of the causal layer that sees Pipelines, searches or a model's private state."""
