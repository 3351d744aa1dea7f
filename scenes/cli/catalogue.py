"""The names that `tangency run` knows."""

from importlib import import_module
from types import ModuleType

from scenes import built_in, examples, robots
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
    sections = {"Scenes": built_in.SUMMARIES, "Worked examples": examples.SUMMARIES}
    for title, summaries in (sections | {"Robots": robots.SUMMARIES}).items():
        lines += [f"{title}:"]
        lines += [f"  {name:{width}}  {line}" for name, line in summaries.items()]
    lines += ["", "Run one with `tangency run NAME`, and add `--out FILE.gif` to see it."]
    return Summary(
        lines,
        {"scenes": built_in.SUMMARIES, "examples": examples.SUMMARIES, "robots": robots.SUMMARIES},
    )
