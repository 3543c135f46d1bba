"""What the tree sampler stands on: row loops, split rules, nodes and stored draws."""
