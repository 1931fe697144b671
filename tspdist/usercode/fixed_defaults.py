"""Which defaults are spelled out in the source. Any other may come from a file or the environment, and change."""

import ast
import inspect
from collections import Counter
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

_LITERAL = (ast.Constant, ast.Tuple, ast.List, ast.Set, ast.Dict, ast.UnaryOp, ast.BinOp)
_LITERAL_PARTS = (ast.operator, ast.unaryop, ast.expr_context)


def fixed_defaults(target: Any) -> set[str]:
    try:
        source = inspect.unwrap(getattr(target, "py_func", target))
        tree = ast.parse(Path(inspect.getsourcefile(source) or "").read_bytes())
    except (OSError, TypeError, ValueError, SyntaxError):
        return set()
    name = getattr(source, "__name__", None)
    found = [n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef | ast.ClassDef) and n.name == name]
    if len(found) != 1:
        return set()
    constants = constants_of(tree)
    return {name for name, value in _defaults(found[0]) if _is_literal(value, constants)}


def _defaults(definition: ast.FunctionDef | ast.ClassDef) -> Iterator[tuple[str, ast.expr]]:
    if isinstance(definition, ast.FunctionDef):
        given = definition.args
        pairs = [*zip(reversed(given.args), reversed(given.defaults), strict=False)]
        pairs += [(each, value) for each, value in zip(given.kwonlyargs, given.kw_defaults, strict=True) if value]
        yield from ((argument.arg, value) for argument, value in pairs)
        return
    for node in definition.body:
        if isinstance(node, ast.FunctionDef) and node.name == "__init__":
            yield from _defaults(node)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name) and node.value:
            yield node.target.id.removesuffix("_"), node.value


def constants_of(tree: ast.Module) -> dict[str, ast.expr]:
    """Names that are given one number or text, once."""
    stores = Counter(n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    found: dict[str, ast.expr] = {}
    for node in tree.body:
        if not (isinstance(node, ast.Assign | ast.AnnAssign) and node.value and _is_literal(node.value, found)):
            continue
        is_mutable = any(isinstance(part, ast.List | ast.Dict | ast.Set) for part in ast.walk(node.value))
        if not is_mutable:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found |= {each.id: node.value for each in targets if isinstance(each, ast.Name) and stores[each.id] == 1}
    return found


def _is_literal(value: ast.expr, constants: Container[str]) -> bool:
    def is_fixed(part: ast.AST) -> bool:
        if isinstance(part, ast.Name):
            return part.id in constants
        return isinstance(part, _LITERAL + _LITERAL_PARTS)

    return all(map(is_fixed, ast.walk(value)))
