"""Arithmetic written as text. It is parsed into a tree and walked, and never given to `eval`."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from smf_detector.config.base import suggest

FUNCTIONS = ("sin", "cos", "tan", "tanh", "arctan", "exp", "log", "sqrt", "abs")
LONGEST = 500  # characters, which also bounds the depth of the tree
MOST_DEPTH = 100
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Equation:
    """One formula in numbers, named variables, `pi`, + − * / **, and FUNCTIONS."""

    def __init__(self, text: str, variables: Collection[str]) -> None:
        """Raise ValueError, with the fix, for anything else."""
        if len(text) > LONGEST:
            raise ValueError(f"a formula has more than {LONGEST} characters; simplify it")
        self._text, self._variables = text, variables
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._tree = ast.parse(" ".join(text.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(f"'{text}' is not a formula; write it like 0.5*x - sin(y)**2") from None
        self._check(self._tree, 0)

    def evaluate(self, values: Mapping[str, Any], library: Any) -> Any:
        """Return the value. `library` supplies FUNCTIONS and `float64`, as NumPy does."""

        def walk(node: ast.expr) -> Any:
            if isinstance(node, ast.Constant):
                return library.float64(node.value)  # never a Python integer, whose powers have no limit
            if isinstance(node, ast.Name):
                return values[node.id] if node.id in self._variables else library.float64(math.pi)
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
            if isinstance(node, ast.UnaryOp):
                return _OPERATORS[type(node.op)](walk(node.operand))
            assert isinstance(node, ast.Call)
            assert isinstance(node.func, ast.Name)
            return getattr(library, node.func.id)(walk(node.args[0]))

        return walk(self._tree)

    def _check(self, node: ast.expr, depth: int) -> None:
        parts = []
        if depth > MOST_DEPTH:
            raise ValueError(f"'{self._text}' nests more than {MOST_DEPTH} operations; simplify it")
        if isinstance(node, ast.Name):
            if node.id not in self._variables and node.id != "pi":
                raise ValueError(
                    f"'{self._text}' has no variable '{node.id}'; {suggest(node.id, self._variables)}"
                )
        elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            parts = [node.left, node.right]
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            raise ValueError(f"'{self._text}' may not hold ^; write a power as **")
        elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            parts = [node.operand]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id not in FUNCTIONS or len(node.args) != 1 or node.keywords:
                raise ValueError(f"'{self._text}' may call only these, on one value: {', '.join(FUNCTIONS)}")
            parts = node.args
        elif not (isinstance(node, ast.Constant) and _is_number(node.value)):
            raise ValueError(f"'{self._text}' may hold only numbers, variables, functions and + - * / **")
        for part in parts:
            self._check(part, depth + 1)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
