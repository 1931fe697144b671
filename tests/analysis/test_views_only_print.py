"""import-linter keeps rows and arithmetic libraries from the views. This keeps them from coming in by a method."""

import ast
from pathlib import Path

import pytest

import tspdist

PACKAGE = Path(tspdist.__file__).parent
VIEWS = [PACKAGE / "cli/closing_table.py", PACKAGE / "cli/tuning.py"]
VIEWS += [path for name in ("report", "tracking", "watch") for path in sorted((PACKAGE / name).rglob("*.py"))]


@pytest.mark.parametrize("path", VIEWS, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_a_view_reads_no_rows_and_takes_no_mean(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    used = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
    called = {node.func.attr for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)}
    assert not [name for name in used if name.endswith(("folder.table", "folder.tables")) or ".trials." in name]
    assert called.isdisjoint({"mean", "average", "median", "std", "percentile"})
