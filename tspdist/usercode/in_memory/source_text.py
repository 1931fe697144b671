"""An algorithm that is given as text, or by its module's name."""

import ast
import hashlib
import importlib.util
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tspdist.errors import InputError
from tspdist.usercode.code import SOURCE_FILE, Code
from tspdist.usercode.gathering import Gathering, local_roots
from tspdist.usercode.gpu_share import DECLARED
from tspdist.usercode.in_memory.generated import add_listed_data, gathered_code, with_files
from tspdist.usercode.local_files import is_local
from tspdist.usercode.signature import Arguments, Signature

_IN_A_MODULE = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*(?<!\.py):[^\W\d]\w*")
_UNPARSABLE = (SyntaxError, ValueError, RecursionError, MemoryError)
_PLAIN_TYPES = {"int", "float", "str", "bool", "list", "tuple", "dict"}


@dataclass(frozen=True)
class Source:
    """What `from_source` gives: a module's text, and the name of the function or class in it that is to run."""

    text: str = field(repr=False)
    function: str

    @property
    def solver(self) -> str:
        return f"{SOURCE_FILE}:{self.function}"


def code_of(source: Source) -> Code:
    """As if it were a file in the working folder. One that cannot be read as Python still has an id."""
    content, file = source.text.encode(errors="surrogatepass"), Path.cwd() / SOURCE_FILE
    gathering = Gathering(file.parent, local_roots())
    with suppress(*_UNPARSABLE):
        tree = ast.parse(content)
        gathering.add_imports(tree, file)
        add_listed_data(gathering, tree, file)
        return with_files(gathered_code(gathering), {SOURCE_FILE: content})
    return Code.of({SOURCE_FILE: content}, home="", shown_home=".")


def is_in_a_module(name: str) -> bool:
    """Whether it is spelled as package.module:NAME."""
    return bool(_IN_A_MODULE.fullmatch(name))


def source_importing(name: str) -> Source:
    """For package.module:NAME. An installed package is not copied, so a hash of it stands in the text."""
    module, _, function = name.partition(":")
    package = module.partition(".")[0]
    text = f"from {module} import {function}\n"
    if Gathering(Path.cwd(), local_roots()).files_of(module):
        return Source(text, function)
    spec = importlib.util.find_spec(package)
    if spec is None:
        raise InputError(f"cannot import {module}: there is no package {package} here, or among those installed")
    files = [file for folder in spec.submodule_search_locations or () for file in Path(folder).rglob("*")]
    digest = hashlib.sha256()
    for file in sorted(files or [Path(spec.origin or "")]):
        if file.suffix in (".py", ".so") and file.is_file():
            digest.update(file.read_bytes())
    kind = "local" if spec.origin and is_local(spec.origin) else "installed"
    return Source(f"{text}# The {kind} package {package} had the hash {digest.hexdigest()[:24]}.\n", function)


def signature_in_the_text(code: Code, solver: str) -> Signature | None:
    """Of a plain function, for which nothing need be run. Otherwise None, and only importing it can tell."""
    file, _, name = solver.rpartition(":")
    try:
        tree = ast.parse(code.files[str(Path(code.folder, file))])
    except _UNPARSABLE as error:
        where = f" (line {error.lineno})" if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"{type(error).__name__}: {getattr(error, 'msg', error)}{where}") from None
    bindings = [node for node in ast.walk(tree) if _name_bound_by(node) == name]
    if any(_name_bound_by(node) == DECLARED for node in ast.walk(tree)):
        return None
    match bindings:
        case [ast.FunctionDef(decorator_list=[]) as definition] if definition in tree.body:
            header = _header_alone(definition)
            return header and Arguments(header, name).signature()._replace(computed=frozenset())
    return None


def _name_bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
            return name
        case ast.alias():
            return node.asname or node.name
    return None


def _header_alone(definition: ast.FunctionDef) -> Any:
    """A function with those parameters and no body, if making it evaluates nothing but literals and plain types."""
    arguments = definition.args
    positional = [*arguments.posonlyargs, *arguments.args]
    for unused in (*positional[:2], arguments.vararg, arguments.kwarg):
        if unused:
            unused.annotation = None
    annotations = [each.annotation for each in (*positional, *arguments.kwonlyargs) if each.annotation]
    if not all(map(_is_a_plain_type, annotations)):
        return None
    try:
        for default in filter(None, (*arguments.defaults, *arguments.kw_defaults)):
            ast.literal_eval(default)
        made: dict[str, Any] = {}
        exec(f"def header({ast.unparse(arguments)}): pass", made)
    except (*_UNPARSABLE, TypeError):
        return None
    return made["header"]


def _is_a_plain_type(node: ast.expr) -> bool:
    match node:
        case ast.Name(id=name):
            return name in _PLAIN_TYPES
        case ast.BinOp(left=left, op=ast.BitOr(), right=ast.Constant(value=None)):
            return _is_a_plain_type(left)
        case ast.Subscript(value=container, slice=item):
            return _is_a_plain_type(container) and _is_a_plain_type(item)
    return False
