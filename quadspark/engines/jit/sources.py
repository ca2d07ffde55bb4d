"""The source files that a kernel's machine code can depend on.

Numba compiles into a kernel every function and constant that it uses. A module can reach those only by importing them,
so its own file and all that it imports from this package, directly or not, are a complete list.
"""

from __future__ import annotations

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.util import resolve_name
from typing import NamedTuple

PACKAGE = __name__.partition(".")[0]


class _Source(NamedTuple):
    text: bytes
    package: str  # where its relative imports start


@cache
def digest(*modules: str) -> str:
    """A short hash of the sources of these modules, and of all that they import from this package."""
    total = hashlib.sha256()
    for module, source in sorted(reachable_sources(*modules).items()):
        total.update(module.encode())
        total.update(source.text)
    return total.hexdigest()[:16]


def reachable_sources(*modules: str) -> dict[str, _Source]:
    """The sources of these modules, and of all that they import from this package, by the name of each module."""
    found: dict[str, _Source] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found and (source := _source(name)):
            found[name] = source
            waiting += _imported_names(source)
    return found


@cache
def _source(name: str) -> _Source | None:
    """The source of a module of this package, be that a folder or a zip file. Any other name has none."""
    first, *parts = name.split(".")
    if first != PACKAGE:
        return None
    root, path = files(PACKAGE), "/".join(parts)
    initializer = root / "/".join([*parts, "__init__.py"])
    if initializer.is_file():
        return _Source(initializer.read_bytes(), package=name)
    module = root / f"{path}.py"
    if module.is_file():
        return _Source(module.read_bytes(), package=name.rpartition(".")[0])
    return None


@cache
def _imported_names(source: _Source) -> list[str]:
    """The full names of all that a source imports. Some are modules, and the others are defined in those."""
    names = []
    for statement in _statements(ast.parse(source.text)):
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            module = resolve_name("." * statement.level + (statement.module or ""), source.package)
            names.append(module)
            names += [f"{module}.{alias.name}" for alias in statement.names]
    return names


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """All nodes of a syntax tree but its expressions, which hold no imports and are most of the tree."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)
