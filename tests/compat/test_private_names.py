"""Only compat/ touches another library's private names."""

import ast
import re

import pytest

from tspdist import folders

DOCUMENTED = {"_replace", "_asdict", "_make", "_fields", "_field_defaults", "_exit"}
# Insides that have no underscore to show it.
UNDOCUMENTED = re.compile(
    r"(numba\.(core|cpython|np|misc)|ray\.(scripts|core)|mlflow\.(store|server|utils)"
    r"|hydra\.core\.(global_hydra|override_parser\.overrides_parser))\b"
)
PRIVATE_MODULE = re.compile(r"[a-z]\w*(\.\w+)*\._[a-z][\w.]*")


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in DOCUMENTED


def defined_in(tree):
    names = set()
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                names.add(name)
            case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store()):
                names.add(name)
    return names


def imported_by(node):
    match node:
        case ast.Import(names=aliases):
            return [alias.name for alias in aliases]
        case ast.ImportFrom(module=module, names=aliases, level=0):
            return [f"{module}.{alias.name}" for alias in aliases]
        case ast.Constant(value=str(text)) if PRIVATE_MODULE.fullmatch(text):
            return [text]
    return []


def names_touched_by(node, inherited):
    match node:
        case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name) if name in inherited:
            return []
        case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
            return [name]
        case ast.Call(func=ast.Name(id="getattr" | "setattr" | "hasattr"), args=[_, ast.Constant(value=name), *_]):
            return [name]
        case ast.Dict(keys=keys):
            return [key.value for key in keys if isinstance(key, ast.Constant) and isinstance(key.value, str)]
    return []


def private_uses(tree, inherited=frozenset()):
    """A private name is taken for ours if its own file defines it, or if it is `inherited` from another of ours."""
    own, found = defined_in(tree), []
    for node in ast.walk(tree):
        for module in imported_by(node):
            is_hidden = UNDOCUMENTED.match(module) or any(map(is_private, module.split(".")))
            if is_hidden and not module.startswith("tspdist."):
                found.append(module)
        found += [name for name in names_touched_by(node, inherited) if is_private(name) and name not in own]
    return found


def uses_by_file(package):
    trees = {path.relative_to(package).as_posix(): ast.parse(path.read_bytes()) for path in package.rglob("*.py")}
    outside = {file: tree for file, tree in trees.items() if not file.startswith("compat/")}
    ours = set().union(*map(defined_in, outside.values()))
    return {file: uses for file, tree in outside.items() if (uses := private_uses(tree, ours))}


def test_nothing_outside_compat_touches_a_private_name():
    assert uses_by_file(folders.PACKAGE) == {}


@pytest.mark.parametrize(
    "source",
    [
        "import importlib._bootstrap",
        "from ray._private import parameter",
        "from ray import _raylet",
        "from numba.core import cgutils",
        "from numba import core",
        "from mlflow.store.db.utils import create_sqlalchemy_engine",
        "value = override._value",
        "dispatcher._cache = None",
        "getattr(dispatcher, '_cache')",
        "sys.modules['numba._helperlib']",
        "ray.init(_temp_dir=folder)",
        "options = {'_nrt': False}",
        "class Source(ConfigSource):\n    def load(self): return self._get_header_dict('')",
    ],
)
def test_the_scan_finds_each_way_to_one_except_in_compat(tmp_path, source):
    (tmp_path / "compat").mkdir()
    for file in ("other.py", "compat/library.py"):
        (tmp_path / file).write_text(source)
    assert list(uses_by_file(tmp_path)) == ["other.py"]


def test_the_scan_passes_our_own_private_names_and_documented_ones():
    source = "class A:\n    def _f(self, other): self._x = other._x; other._f(); point._replace(x=1); os._exit(0)"
    assert private_uses(ast.parse(source)) == []
