"""What a formula may say.

Formulaic hands each computed term to Python's `eval`, and a formula may come from a colleague's settings. So a term
is evaluated only if every node of its syntax tree is listed here. Nothing here reaches a file or the system, or
calls anything by a name that it is given, as pandas' `agg` would.
"""

import ast
from collections.abc import Iterator

import numpy as np

# Those that users of R expect, beyond formulaic's own.
FUNCTIONS = {
    name: getattr(np, name) for name in ("sqrt", "log1p", "sin", "cos", "tan", "tanh", "floor", "sign")
}
CURVES = ("poly", "bs", "cr", "cs", "cc")
TRANSFORMS = ("I", "C", "scale", "center", *CURVES, "log", "log2", "log10", "exp")
CALLED = {
    *FUNCTIONS,
    *TRANSFORMS,
    *("standardize", "exp2", "exp10", "Treatment", "Sum", "Poly", "Helmert", "Diff"),  # also formulaic's
    *("abs", "min", "max", "sum", "len", "round", "pow"),  # Python's
}
SUMMARIES = {"mean", "median", "std", "var", "min", "max", "sum", "quantile"}
OF_A_COLUMN = SUMMARIES | {
    *("count", "size", "nunique", "mode", "iloc", "rank", "cumsum"),
    *("abs", "clip", "round", "isin", "between", "astype"),
}
OF_A_MODULE = {
    "np": {
        *(name for name, thing in vars(np).items() if isinstance(thing, np.ufunc)),
        *SUMMARIES,
        *(f"nan{name}" for name in SUMMARIES),
        *("percentile", "ptp", "average", "cumsum", "clip", "round", "around", "where", "isin", "digitize"),
        *("interp", "sinc", "nan_to_num", "pi", "e", "inf"),
    },
    "contr": {"treatment", "sum", "poly", "helmert", "diff", "SAS"},
}
SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple, ast.Subscript, ast.keyword),
    *(ast.BinOp, ast.operator, ast.UnaryOp, ast.unaryop, ast.Compare, ast.cmpop),
)


def forbidden(term: ast.Expression) -> ast.AST | None:
    """The outermost part of a term that a formula may not hold, if there is one."""
    return next((node for node in ast.walk(term) if not _is_allowed(node)), None)


def sizes_of_curves(term: ast.Expression) -> Iterator[int]:
    """Each whole number that a curve is given, such as its `df`. It may make that many columns."""
    for call in ast.walk(term):
        if isinstance(call, ast.Call) and ast.unparse(call.func) in CURVES:
            for given in [
                *call.args[1:2],
                *(one.value for one in call.keywords if one.arg in ("df", "degree")),
            ]:
                if isinstance(given, ast.Constant) and isinstance(given.value, int):
                    yield given.value


def _is_allowed(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return name in CALLED
        case ast.Call(func=called):
            return isinstance(called, ast.Attribute)
        case ast.Attribute(value=ast.Name(id=module), attr=name) if module in OF_A_MODULE:
            return name in OF_A_MODULE[module]
        case ast.Attribute(attr=name):
            return name in OF_A_COLUMN
    return isinstance(node, SYNTAX)
