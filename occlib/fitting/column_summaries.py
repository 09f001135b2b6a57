"""Replace each summary of a whole column in a term, such as `x.mean()`, by its value in the fitted data.

Worked out afresh on other rows, the summary would make one row's prediction depend on the rest.
"""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from occlib.fitting.vocabulary import FUNCTIONS


class Summaries(ast.NodeTransformer):
    def __init__(self) -> None:
        self.values: dict[str, Any] = {}  # by the name that stands in for each
        self._sources: list[str] = []
        self._columns: dict[str, pd.Series] = {}

    def take_out(self, expression: str, table: pd.DataFrame) -> str:
        """The expression with a name in place of each summary of `table`."""
        tree = ast.parse(expression, mode="eval")
        before, self._columns = len(self.values), dict(table.items())
        rewritten = ast.unparse(self.visit(tree))
        self._columns = {}
        return rewritten if len(self.values) > before else expression

    def put_back(self, text: str) -> str:
        """The text as the user wrote it."""
        return re.sub(r"\bsummary_(\d+)_\b", lambda match: self._sources[int(match[1])], text)

    def visit(self, node: ast.AST) -> Any:
        if not self._may_summarise(node):
            return self.generic_visit(node)
        source = ast.unparse(node)
        try:
            with np.errstate(all="ignore"):
                value = eval(source, TRANSFORMS | FUNCTIONS | self._columns)
        except Exception:  # evaluating the formula will say what is wrong with it
            return self.generic_visit(node)
        if not np.isscalar(value):
            return self.generic_visit(node)
        name = f"summary_{len(self._sources)}_"
        self.values[name] = value
        self._sources.append(source)
        return ast.Name(name)

    def _may_summarise(self, node: ast.AST) -> bool:
        if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript):
            return False
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in TRANSFORMS:
            return False  # these give a value a row, and formulaic remembers their state
        return any(isinstance(part, ast.Name) and part.id in self._columns for part in ast.walk(node))
