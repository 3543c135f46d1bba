import numpy as np

from .nodes import Nodes

class Moves:
    def __init__(
        self, nodes: Nodes, alpha: float, beta: float, generator: np.random.Generator
    ) -> None: ...
