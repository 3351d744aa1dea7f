"""The manual's examples run."""

import re
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import create_autospec

import pytest

import viewer

ROOT = Path(__file__).parent.parent


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    import trimesh

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(tmp_path))
    for name in re.findall(r'load_mesh\("([^"]+)"', page.read_text(encoding="utf-8")):
        trimesh.creation.box((10, 20, 30)).export(name)
    for function in viewer.__all__:  # the viewer has its own tests
        monkeypatch.setattr(viewer, function, create_autospec(getattr(viewer, function)))
    viewer.live.return_value = nullcontext(SimpleNamespace(update=lambda state, u=None: False))
    names = {"__name__": "__main__"}
    for example in examples(page):
        # The test extra leaves these two out, since they are large.
        if all(map(find_spec, re.findall(r"^import (torch|jax)\b", example, re.MULTILINE))):
            exec(example, names)
    assert names.keys() - {"__builtins__", "__name__"}
