from .._forest.rules import RulePrior
from .clusters import ClusterEffects

class ClusterTrees:
    def __init__(self, rules: RulePrior, effects: ClusterEffects) -> None: ...
