"""Every kind of input fault in the source has a row in docs/faults.md, and the reverse."""

import ast
import re
from typing import get_args

from manual import ROOT

from smf_detector.control.messages import StopReason

SOURCE = ROOT / "smf_detector"
TAKE_A_KIND = {"fault", "_drop", "_count", "TopicProblem", "Unchecked"}  # as their first argument


def texts(node):
    """Return the strings that an expression can be."""
    if isinstance(node, ast.IfExp):
        return texts(node.body) | texts(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) and isinstance(node.value, str) else set()


def is_named(node, *names):
    return getattr(node, "attr", getattr(node, "id", "")) in names


def pairs_in(node):
    """Return the kind of each (kind, source) in an expression."""
    tuples = (part for part in ast.walk(node) if isinstance(part, ast.Tuple) and len(part.elts) == 2)
    return {text for pair in tuples for text in texts(pair.elts[0])}


def kinds_in(node):
    """Return the kinds that a piece of code counts, in any of the forms that the package uses."""
    match node:
        case ast.Call(func=function, args=[first, *_]) if is_named(function, *TAKE_A_KIND):
            return texts(first)
        case ast.Call(func=ast.Attribute(value=owner, attr="append")) if is_named(owner, "faults"):
            return pairs_in(node)
        case ast.Subscript(value=owner, slice=ast.Tuple(elts=[_, kind, _])) if is_named(owner, "faults"):
            return texts(kind)
        case ast.keyword(arg="faults", value=value):
            return pairs_in(value)
        case ast.Assign(targets=[target], value=value) if is_named(target, "faults"):
            return pairs_in(value)
        case ast.Assign(targets=[target], value=value) if is_named(target, "FAULT", "FLAWS"):
            return {text for part in ast.walk(value) for text in texts(part)}
        case ast.FunctionDef() if re.search(r"Return[^.]* input fault", ast.get_docstring(node) or ""):
            results = (part.value for part in ast.walk(node) if isinstance(part, ast.Return))
            return {text for result in results for text in texts(result)}
    return set()


def test_the_page_explains_exactly_the_kinds_that_are_counted():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in SOURCE.rglob("*.py")]
    counted = {kind for tree in trees for node in ast.walk(tree) for kind in kinds_in(node) if kind}
    counted |= {f"stop_{reason}" for reason in get_args(StopReason)}
    page = (ROOT / "docs" / "faults.md").read_text(encoding="utf-8")
    first_cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    listed = [kind for cell in first_cells for kind in re.findall(r"`(\w+)`", cell)]
    assert sorted(counted - set(listed)) == [], "give each a row in docs/faults.md"
    assert sorted(set(listed) - counted) == [], "no longer counted, or in a form that kinds_in does not know"
    assert len(listed) == len(set(listed))
