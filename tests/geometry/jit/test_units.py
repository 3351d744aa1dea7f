"""Which units a world waits for, and what the user sees meanwhile."""

import logging
import time

import pytest

from geometry.jit import entry, optional_unit, progress
from integrators.backward import run_backward
from integrators.features import JOINTS
from integrators.rollout import run_forward


@optional_unit("doubling")
def doubled(x: float) -> float:
    return 2.0 * x


@entry
def doubled_if_positive(x: float) -> float:
    return doubled(x) if x > 0.0 else x


def test_a_unit_that_was_left_out_is_an_error_and_no_crash():
    assert doubled_if_positive(-1.0) == -1.0
    with pytest.raises(RuntimeError, match="doubled is called"):
        doubled_if_positive(1.0)
    assert doubled_if_positive.compiled(frozenset(["doubling"]))(1.0) == 2.0


def test_joints_compile_only_where_they_are_needed_and_the_step_only_once():
    plain, jointed = (set(run_forward.units(frozenset(x))) for x in ((), (JOINTS,)))
    assert plain < jointed
    assert not any(".joints." in unit.function.__module__ for unit in plain)
    own = plain - set(run_backward.units(frozenset()))
    assert [unit.function.__name__ for unit in own] == ["run_forward"]


@pytest.mark.parametrize("level", [logging.NOTSET, logging.WARNING])
def test_a_long_compilation_shows_its_progress_unless_silenced(monkeypatch, capsys, caplog, level):
    monkeypatch.setattr(progress, "_FIRST_NOTICE", 0.0)
    monkeypatch.setattr(progress, "_BETWEEN_NOTICES", 0.01)
    asked, deadline = [], time.monotonic() + (0.1 if level else 20)
    with (
        caplog.at_level(level, "tangency"),
        progress.compile_progress(lambda: asked.append(1) or 0.25),
    ):
        while len(asked) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
    assert ("25% done" in capsys.readouterr().err) == (not level)
