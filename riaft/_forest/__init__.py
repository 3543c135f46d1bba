"""What the tree sampler stands on: split rules, nodes, moves and stored draws."""
