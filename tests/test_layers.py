"""Imports point down the layers, and form no cycle. Those in functions and for types count too."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ("geometry", "integrators", "simulator", "planning", "viewer", "scenes")
# The lazy layers and the launcher. The rest of that package lies below all layers.
TOP = {"tangency", "tangency.__main__"}


def import_graph(root, packages):
    """What each module imports. `from a import b` names the module a.b if there is one, else a."""
    files = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in packages
        for path in sorted((root / package).rglob("*.py"))
    }
    graph = {module: set() for module in files}
    for module, path in files.items():
        package = ".".join(path.parent.relative_to(root).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                names = (f"{source}.{alias.name}" for alias in node.names)
                names = (name for name in names if name != "tangency.__version__")  # a constant
                graph[module] |= {name if name in files else source for name in names}
    return graph


def cycle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def package_of(module):
    return module.partition(".")[0]


def height(module):
    if package_of(module) == "tangency":
        return len(LAYERS) if module in TOP else -1
    return LAYERS.index(package_of(module))


GRAPH = import_graph(ROOT, (*LAYERS, "tangency"))
IMPORTS = [(module, other) for module in GRAPH for other in sorted(GRAPH[module])]


def test_imports_point_down():
    ours = [(a, b) for a, b in IMPORTS if package_of(b) in (*LAYERS, "tangency")]
    assert [(a, b) for a, b in ours if b not in GRAPH] == []
    assert [(a, b) for a, b in ours if height(b) > height(a)] == []


def test_imports_form_no_cycle():
    assert cycle_in(GRAPH) == []


@pytest.mark.parametrize(
    ("libraries", "owners"),
    [
        ({"tests", "benchmarks", "coal", "pinocchio"}, ()),
        ({"mujoco"}, ("scenes.robots.mjcf.",)),
        ({"pyvista", "vtkmodules", "matplotlib"}, ("viewer.",)),
        # A worked example writes its costs in CasADi, as a user would.
        ({"casadi"}, ("planning.", "scenes.examples.")),
    ],
    ids=["development", "mujoco", "graphics", "casadi"],
)
def test_libraries_stay_in_their_layer(libraries, owners):
    importers = {module for module, other in IMPORTS if package_of(other) in libraries}
    assert {module for module in importers if not module.startswith(owners)} == set()


@pytest.mark.parametrize(
    "back",
    [
        "import p.a",
        "from . import a",
        "def f():\n    from p import a",
        "if TYPE_CHECKING:\n    from p.a import A",
    ],
)
def test_a_hidden_cycle_is_found(back, tmp_path):
    (tmp_path / "p").mkdir()
    (tmp_path / "p/a.py").write_text("from p.b import B")
    (tmp_path / "p/b.py").write_text(back)
    assert set(cycle_in(import_graph(tmp_path, ["p"]))) == {"p.a", "p.b"}
