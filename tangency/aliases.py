"""Where released pickles look for our classes. A pickle names the module that a class was in.

Whoever moves or renames a class that shapes, worlds, states or simulators hold adds it here.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_PRIMITIVES = "Shape", "Box", "Sphere", "Capsule", "Cylinder", "Cone", "Ellipsoid", "Plane"
MOVED = {
    "geometry.shapes": {
        name: f"geometry.shapes.primitives.{name}" for name in (*_PRIMITIVES, "PaddedPolygon")
    },
    "geometry.polytope": {"Polytope": "geometry.shapes.polytope.Polytope"},
    "geometry.union": {"Union": "geometry.shapes.union.Union"},
    "geometry.surface": {"Surface": "geometry.shapes.enclosed.Enclosed"},
    "geometry.mass": {"Moments": "geometry.shapes.mass.Moments"},
    "geometry.results": {
        name: f"geometry.queries.results.{name}"
        for name in ("Distance", "Scaling", "OffsetDistance", "Support")
    },
    "simulator.state": {"Trajectory": "simulator.trajectory.Trajectory"},
    "simulator.scene": {"Scene": "simulator.model.Model", "Options": "simulator.model.Options"},
}
RENAMED_FIELDS = {"_traces": "_entries", "_cache": "_entries", "_scene": "_model"}


def install_aliases(package: str) -> None:
    """Make this package's old modules importable. Call it once the package itself is imported."""
    for old in MOVED:
        if old.partition(".")[0] == package:
            vars(sys.modules.setdefault(old, ModuleType(old)))["__getattr__"] = partial(_find, old)


def _find(old: str, name: str) -> object:
    if name not in MOVED[old]:
        raise AttributeError(f"module {old!r} has no attribute {name!r}")
    module, _, attribute = MOVED[old][name].rpartition(".")
    return getattr(import_module(module), attribute)
