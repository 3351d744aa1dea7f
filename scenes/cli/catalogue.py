"""The names that `tangency run` knows."""

from importlib import import_module
from types import ModuleType

from scenes import built_in, examples
from scenes.cli.summary import Summary


def module_of(name: str) -> ModuleType:
    package = examples if name in examples.SUMMARIES else built_in
    try:
        return import_module(f"{package.__name__}.{name.replace('-', '_')}")
    except ModuleNotFoundError as error:
        if error.name == "casadi":
            from geometry.extras import require_extra

            require_extra("planning", f"the example {name!r}", "casadi")
        raise


def listing() -> Summary:
    width = max(map(len, built_in.SUMMARIES | examples.SUMMARIES))
    lines = []
    for title, package in (("Scenes", built_in), ("Worked examples", examples)):
        lines += [f"{title}:"]
        lines += [f"  {name:{width}}  {line}" for name, line in package.SUMMARIES.items()]
    lines += ["", "Run one with `tangency run NAME`, and add `--out FILE.gif` to see it."]
    return Summary(lines, {"scenes": built_in.SUMMARIES, "examples": examples.SUMMARIES})
