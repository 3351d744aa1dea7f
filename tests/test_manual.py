"""The manual's programs run, and give the results that the pages show.

What a statement prints stands in the comment lines right below it. A bare expression may have its
value, or its shape, at the start of its comment. Numbers must agree to the digits shown.
"""

import ast
import io
import re
from contextlib import nullcontext, redirect_stdout
from decimal import Decimal
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import create_autospec

import numpy as np
import pytest

import viewer

ROOT = Path(__file__).parent.parent
NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"
VALUE = re.compile(rf"\s*# (?:(?P<shape>\([\d, ]+\))|(?P<value>\[.*?\]|{NUMBER}|True|False))")


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))) if examples(page)
]


def agrees(found, shown):
    """The words are the same, and each number rounds to the one shown."""
    found, shown = (re.findall(rf"{NUMBER}|[^\W\d]+", text) for text in (found, shown))
    return len(found) == len(shown) and all(map(_token_agrees, found, shown))


def _token_agrees(found, shown):
    if not (re.fullmatch(NUMBER, found) and re.fullmatch(NUMBER, shown)):
        return found == shown
    last_digit = Decimal(10) ** Decimal(shown).as_tuple().exponent
    return abs(Decimal(found) - Decimal(shown)) <= last_digit / 2


def results(example, names):
    """Run it, and give (statement, found, shown) for each result that it prints or states."""
    lines = example.splitlines()
    for statement in ast.parse(example).body:
        source, is_bare = ast.unparse(statement), isinstance(statement, ast.Expr)
        with redirect_stdout(io.StringIO()) as output:
            value = (eval if is_bare else exec)(source, names)
        comment = lines[statement.end_lineno - 1].encode()[statement.end_col_offset :].decode()
        if output.getvalue() or "print(" in source:
            below = takewhile(lambda line: line.startswith("#"), lines[statement.end_lineno :])
            yield source, output.getvalue(), "\n".join(below)
        elif is_bare and (stated := VALUE.match(comment)):
            is_shape = stated["shape"] and not isinstance(value, tuple)
            found = value.shape if is_shape else np.asarray(value).tolist()
            yield source, str(found), stated["shape"] or stated["value"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    import trimesh

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(tmp_path))
    for name in re.findall(r'load_(?:mesh|surface)\("([^"]+)"', page.read_text(encoding="utf-8")):
        trimesh.creation.box((10, 20, 30)).export(name)
    for function in viewer.__all__:  # the viewer has its own tests
        monkeypatch.setattr(viewer, function, create_autospec(getattr(viewer, function)))
    viewer.live.return_value = nullcontext(SimpleNamespace(update=lambda state, u=None: False))
    names, wrong = {"__name__": "__main__"}, []
    for example in examples(page):
        # The test extra leaves these two out, since they are large.
        if all(map(find_spec, re.findall(r"^import (torch|jax)\b", example, re.MULTILINE))):
            wrong += [result for result in results(example, names) if not agrees(*result[1:])]
    assert names.keys() - {"__builtins__", "__name__"}
    assert not wrong, wrong


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("print('x is', [0.404, -1e-17])\n# x is [0.40, 0]", True),
        ("print(0.406)\n# 0.40", False),
        ("print('failure')\n# success", False),
        ("print(float('nan'))\n# 0", False),
        ("print(1, 2)\n# 1", False),
        ("print(1)", False),
        ("1 / 3  # 0.33: a third", True),
        ("1 / 3  # 0.330", False),
        ("np.eye(2)  # (2, 2)", True),
        ("np.eye(2).shape  # (2, 3)", False),
    ],
)
def test_the_comparison_itself(example, expected):
    [(_, found, shown)] = results(example, {"np": np})
    assert agrees(found, shown) == expected
