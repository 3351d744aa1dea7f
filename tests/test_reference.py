"""The reference lists every public name, and each has a docstring that describes its arguments.

It reads the source and imports nothing, so it needs no extra and does not wait for PyTorch.
"""

import ast
import re
from functools import cache
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = {
    re.match(r"# `([\w.]+)`", page.read_text(encoding="utf-8"))[1]: page
    for page in sorted((ROOT / "docs/reference").glob("*.md"))
    if page.stem != "index"
}
MODULES = [module for module in PAGES if module != "tangency"]  # whose names are the other pages
SHOWN_OPERATORS = {"__call__", "__getitem__", "__len__"}
MADE_BY_FUNCTIONS = {"LiveWindow", "Polytope", "RayHits", "Trajectory"}


def source_of(module):
    stem = ROOT / module.replace(".", "/")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


@cache
def tree_of(module):
    return ast.parse(source_of(module).read_text(encoding="utf-8"))


def assigned(node):
    return ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else None


def exports(module):
    [names] = (node.value for node in tree_of(module).body if assigned(node) == "__all__")
    return ast.literal_eval(names)


def definition(module, name):
    """Its home and its node, or None if it is not ours. Of overloads it is the last."""
    if not source_of(module).exists():
        return None
    for node in reversed(tree_of(module).body):
        if name in (getattr(node, "name", None), assigned(node)):
            return module, node
    for node in ast.walk(tree_of(module)):
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
            return definition(node.module, name)
    return None


def lineage(module, node):
    """A class, and then those of its bases that are ours."""
    yield node
    for base in node.bases:
        if found := definition(module, ast.unparse(base)):
            yield from lineage(*found)


def described(node, section):
    found = re.search(rf"^{section}:\n((?: +.*\n?)+)", ast.get_docstring(node) or "", re.MULTILINE)
    return re.findall(r"^    \**(\w+): \S", found[1], re.MULTILINE) if found else []


def arguments(function):
    given = function.args
    listed = *given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg
    return [argument.arg for argument in listed if argument and argument.arg not in ("self", "cls")]


def function_gaps(function):
    if not ast.get_docstring(function):
        yield f"{function.name} has no docstring"
    elif described(function, "Args") != arguments(function):
        yield f"{function.name} must describe {arguments(function)}, in that order"


def class_gaps(own, *bases):
    """A member may be described by the class that it is inherited from."""
    if not ast.get_docstring(own):
        yield f"{own.name} has no docstring"
    classes, methods = (own, *bases), {}
    members = [member for node in classes for member in node.body]
    for member in members:
        if isinstance(member, ast.FunctionDef):
            methods.setdefault(member.name, []).append(member)
    for name, versions in methods.items():
        if not name.startswith("_") or name in SHOWN_OPERATORS:
            yield from function_gaps(next(filter(ast.get_docstring, versions), versions[0]))

    fields = [member.target.id for member in members if isinstance(member, ast.AnnAssign)]
    covered = {name for node in classes for name in described(node, "Attributes")}
    for name in set(fields) - covered - {*described(own, "Args"), *methods}:
        if not name.startswith("_"):
            yield f"the field {name} is not described"
    if "__init__" in methods and own.name not in MADE_BY_FUNCTIONS:
        taken = arguments(methods["__init__"][0])
        if described(own, "Args") != taken:
            yield f"{own.name} must describe {taken}, in that order"


def gaps(module, name):
    home, node = definition(module, name)
    if isinstance(node, ast.FunctionDef):
        return list(function_gaps(node))
    if isinstance(node, ast.ClassDef):
        return list(class_gaps(*lineage(home, node)))
    following = dict(pairwise(tree_of(home).body)).get(node)
    is_text = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
    return [] if is_text else [f"{name} has no docstring below it"]


def links(module):
    page = PAGES[module]
    found = re.findall(r"^- \[`(\w+)`\]\((.+?)\)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return sorted((name, (page.parent / target).resolve()) for name, target in found)


def test_every_public_module_has_a_page():
    bridges = {f"simulator.{name}" for name in ("control", "torch", "jax", "gym", "cluster")}
    assert set(MODULES) == {*exports("tangency"), *bridges}
    assert links("tangency") == sorted(
        (name, PAGES[name].resolve()) for name in exports("tangency")
    )
    index = (ROOT / "docs/reference/index.md").read_text(encoding="utf-8")
    assert [module for module, page in PAGES.items() if f"]({page.name})" not in index] == []


@pytest.mark.parametrize("module", MODULES)
def test_a_page_links_each_name_to_its_source(module):
    homes = ((name, source_of(definition(module, name)[0]).resolve()) for name in exports(module))
    assert links(module) == sorted(homes)
    assert f"\n::: {module}\n" in PAGES[module].read_text(encoding="utf-8")


@pytest.mark.parametrize("module", MODULES)
def test_every_name_is_described(module):
    assert {name: found for name in exports(module) if (found := gaps(module, name))} == {}


@pytest.mark.parametrize(
    ("member", "expected"),
    [
        ("size: int", "the field size"),
        ("def __init__(self, size): ...", "Thing must describe ['size']"),
        ("@property\n    def size(self): ...", "size has no docstring"),
        ("def grow(self, *, by):\n        'Text.'", "grow must describe ['by']"),
    ],
)
def test_a_gap_is_found(member, expected):
    [node] = ast.parse(f"class Thing:\n    'Text.'\n    {member}").body
    [gap] = class_gaps(node)
    assert expected in gap
