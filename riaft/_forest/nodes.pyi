from .rules import Columns, RulePrior

class Nodes:
    def __init__(self, columns: Columns, rules: RulePrior) -> None: ...
