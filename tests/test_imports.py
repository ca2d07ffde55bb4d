"""Imports point one way, along the data. Those inside functions or under TYPE_CHECKING count too."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pytest

from tests.conftest import ROOT

# The top-level files and folders. None imports from a later layer.
LAYERS = [
    {"version", "errors", "arrays", "calendars", "settings", "runtime", "edges", "reference"},
    {"input", "engines"},
    {"measures"},
    {"results"},
    {"null_models"},
    {"output"},
    {"api", "analyses", "links"},
    {"cli", "networkx_backend"},
    {"__init__", "__main__"},
]


def read_imports(package):
    """The pairs (importer, imported) within a package. A module is its path, such as ("input", "__init__")."""
    files = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}

    def module_of(dotted):
        """The file that a dotted name is, or is defined in."""
        first, *parts = dotted.split(".")
        candidates = [(*parts, "__init__"), tuple(parts), (*parts[:-1], "__init__"), tuple(parts[:-1])]
        return next(filter(files.get, candidates), None) if first == package.name else None

    pairs = set()
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = [package.name, *module][: -node.level] if node.level else []
                names = [".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names]
            pairs |= {(module, imported) for imported in map(module_of, names) if imported not in (None, module)}
    return pairs


def find_circle(pairs):
    """The imports that form a circle among the files and subfolders of some folder, or None.

    A subfolder counts as one, so this finds every circle of files as well.
    """
    sorter, examples = TopologicalSorter(), {}
    for importer, imported in sorted(pairs):
        depth = next(depth for depth, (a, b) in enumerate(zip(importer, imported, strict=False), 1) if a != b)
        sorter.add(imported[:depth], importer[:depth])
        examples[importer[:depth], imported[:depth]] = f"{'.'.join(importer)} imports {'.'.join(imported)}"
    try:
        sorter.prepare()
    except CycleError as error:
        circle = error.args[1]
        return [examples[step] for step in pairwise(circle)]
    return None


@pytest.fixture(scope="module")
def imports():
    return read_imports(ROOT / "quadspark")


def test_there_is_no_circle_of_files_or_folders(imports):
    assert find_circle(imports) is None


def test_no_folder_has_more_than_twelve_modules():
    modules = Counter(path.parent for path in (ROOT / "quadspark").rglob("*.py"))
    assert [folder.name for folder, count in modules.items() if count > 12] == []


def test_the_layers_point_one_way(imports):
    layer = {name: number for number, names in enumerate(LAYERS) for name in names}
    assert {module[0] for pair in imports for module in pair} <= set(layer), "give the new module a layer"
    backwards = [(a, b) for a, b in imports if layer[a[0]] < layer[b[0]] or {a[0], b[0]} == {"input", "engines"}]
    assert [f"{'.'.join(a)} imports {'.'.join(b)}" for a, b in sorted(backwards)] == []


@pytest.mark.parametrize(
    ("files", "length"),
    [
        ({"a": "import p.b", "b": "from p.c import name", "c": "import os"}, 0),
        ({"a": "from p import b", "b": "def f():\n    from .a import name"}, 2),
        ({"x/a": "from p.y import b", "x/c": "", "y/b": "", "y/d": "if False:\n    from ..x.c import name"}, 2),
        ({"x/__init__": "from p.x.a import name", "x/a": "import p.x.b", "x/b": "from p.x import name"}, 3),
    ],
    ids=["none", "inside a function", "of folders alone", "through __init__"],
)
def test_circles_are_found(tmp_path, files, length):
    for name, source in files.items():
        path = tmp_path / "p" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    assert len(find_circle(read_imports(tmp_path / "p")) or []) == length
