"""The library's folders stay small, and its imports run one way."""

import ast
import graphlib
import importlib.util
from collections import Counter

from support import ROOT

PACKAGE = ROOT / "lib" / "sojourn"
MOST_FILES = 15
# A part of the library may import from its own layer, and from those listed before it.
LAYERS = [
    ["__init__"],  # It holds only the version, since its other names are loaded on first use.
    ["common"],
    ["local_time", "occupation_time", "paper"],
    ["engine/__init__", "engine/rules", "engine/maths"],
    ["engine/market"],
    ["engine/contract"],
    ["engine/pricing"],
    ["engine/risk"],
    ["engine/warm_up", "basel"],
    ["book"],
    ["workbook"],
    ["cli"],
    ["__main__"],
]
# `units_cdf` and `by_kind` name these only for mypy. test_core_alone.py shows that none loads.
ONLY_TYPES = {
    ("workbook/notes.py", "book/__init__.py"),
    ("occupation_time.py", "engine/contract/__init__.py"),
    ("occupation_time.py", "engine/market/__init__.py"),
}


def file_of(module, package):
    """The file that a dotted name stands for, inside the package. None if it is no such module."""
    top, *parts = module.split(".")
    place = package.joinpath(*parts)
    for path in (place / "__init__.py", place.with_suffix(".py")):
        if top == package.name and path.is_file():
            return path.relative_to(package).as_posix()
    return None


def imports(package):
    """Each pair of a file and one that it imports: anywhere, so under `TYPE_CHECKING` too."""
    pairs = set()
    for path in package.rglob("*.py"):
        folder = ".".join(path.parent.relative_to(package.parent).parts)
        imported = []
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported += [file_of(alias.name, package) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), folder)
                modules = (file_of(f"{base}.{alias.name}", package) for alias in node.names)
                imported += [module or file_of(base, package) for module in modules]
        pairs |= {(path.relative_to(package).as_posix(), each) for each in imported if each}
    return pairs


def part(file):
    """The folder or the module at the top of the package, or of the engine, that holds a file."""
    names = file.removesuffix(".py").split("/")
    return "/".join(names[: 2 if names[0] == "engine" else 1])


def circle_in(pairs):
    """Some files that import each other in a circle of any length, or None if there are none."""
    graph = graphlib.TopologicalSorter()
    for file, imported in pairs:
        graph.add(file, imported)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def fail_with(pairs):
    """Fail with a line for each of these imports, if there are any."""
    lines = [f"{file} imports {imported}" for file, imported in sorted(pairs)]
    assert not lines, "\n".join(lines)


def test_no_folder_has_too_many_files():
    files = (path for path in PACKAGE.rglob("*") if path.is_file())
    counts = Counter(path.parent for path in files if path.parent.name != "__pycache__")
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_no_files_import_each_other_in_a_circle():
    assert circle_in(imports(PACKAGE)) is None


def test_a_long_circle_is_seen():
    chain = list(zip("abcd", "bcde", strict=True))
    assert circle_in(chain) is None
    assert set(circle_in([*chain, ("e", "a")])) == set("abcde")


def test_each_folder_of_tests_mirrors_one_of_the_library():
    tests = ROOT / "tests"
    for path in tests.glob("*/**/test_*.py"):
        folder = path.parent.relative_to(tests)
        if folder.parts[0] not in ("docs", "notebooks"):
            assert (PACKAGE / folder).is_dir(), path


def test_the_workbook_does_not_import_the_book():
    pairs = imports(PACKAGE) - ONLY_TYPES
    fail_with((a, b) for a, b in pairs if (part(a), part(b)) == ("workbook", "book"))


def test_imports_point_down_the_layers():
    layer = {name: level for level, names in enumerate(LAYERS) for name in names}
    parts = {part(path.relative_to(PACKAGE).as_posix()) for path in PACKAGE.rglob("*.py")}
    assert parts == set(layer)
    pairs = imports(PACKAGE) - ONLY_TYPES
    fail_with((a, b) for a, b in pairs if layer[part(a)] < layer[part(b)])


def test_every_way_to_import_is_seen(tmp_path):
    sources = {
        "__init__.py": "from .inner import thing",
        "a.py": "import numpy, top.inner.b\nif TYPE_CHECKING:\n    from .inner.c import Thing",
        "inner/__init__.py": "from .b import thing",
        "inner/b.py": "from . import c\nfrom .. import version",
        "inner/c.py": "def late():\n    from top import a",
    }
    (tmp_path / "top" / "inner").mkdir(parents=True)
    for name, source in sources.items():
        (tmp_path / "top" / name).write_text(source)
    assert imports(tmp_path / "top") == {
        ("__init__.py", "inner/__init__.py"),
        ("a.py", "inner/b.py"),
        ("a.py", "inner/c.py"),
        ("inner/__init__.py", "inner/b.py"),
        ("inner/b.py", "inner/c.py"),
        ("inner/b.py", "__init__.py"),
        ("inner/c.py", "a.py"),
    }
