import json
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import viewer
from scenes import examples, load_recording
from scenes.cli import output
from scenes.cli.command import main
from scenes.outcome import Outcome
from tests.scenes.worlds import CUBE, FORMAT_1, rolled, same_bits, sliding
from tests.viewer.graphics import coloured, need_opengl
from viewer.render import opengl

pytestmark = pytest.mark.usefixtures("folder")


def summary(capsys):
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.fixture
def example(monkeypatch):
    """Gives a function that makes `fake-one` end as told."""

    def register(success, cost, motion, facts):
        def solve(progress):
            print("a solver's banner")
            warnings.warn("two\nlines", stacklevel=1)
            return Outcome(success, cost, sliding(), motion, facts)

        monkeypatch.setitem(examples.SUMMARIES, "fake-one", "A fake")
        monkeypatch.setitem(sys.modules, "scenes.examples.fake_one", SimpleNamespace(solve=solve))

    return register


def test_every_listed_name_has_a_module(capsys):
    assert main(["list", "--json"]) == 0
    listed = summary(capsys)
    assert main(["list"]) == 0
    text = capsys.readouterr().out
    assert {"twelve", "stack", "dominoes", "pile", "heavy-on-light", "mesh"} <= {*listed["scenes"]}
    for kind, package in (("scenes", "built_in"), ("examples", "examples")):
        for name, line in listed[kind].items():
            assert find_spec(f"scenes.{package}.{name.replace('-', '_')}")
            assert line in text


def test_a_file_runs_as_in_python(folder, capsys):
    Path("cube.toml").write_text(CUBE, "utf-8")
    assert main(["run", "cube.toml", "--seconds", "0.6", "--out", "cube.npz", "--json"]) == 0
    fields, run = summary(capsys), rolled(sliding(), 60)
    assert (fields["steps"], fields["converged_steps"], fields["time"]) == (60, 60, 0.6)
    assert fields["out"] == str(folder / "cube.npz")
    assert fields["bodies"] == [
        {"name": "café", "pose": run.q[-1, 0].tolist(), "velocity": run.v[-1, 0].tolist()}
    ]
    assert same_bits(load_recording("cube.npz"), run)
    assert main(["run", "cube.toml"]) == 0
    text = capsys.readouterr().out
    assert "1 body for 5 s" in text
    assert f"café {run.q[-1, 0, 0]:9.4f}    0.0000    0.1000" in text


def test_a_files_length_and_options_reach_the_recording():
    assert main(["run", str(FORMAT_1 / "scene.toml"), "--out", "run.npz"]) == 0
    recording = load_recording("run.npz")
    assert (len(recording.time), recording.options["smoothing"]) == (11, 1e-4)


def test_a_scene_that_cannot_run_is_named(capsys):
    for text, words in (
        ("format = 1", "add a [[body]]"),
        ("max_overlap = 1e-20\n" + CUBE, "least"),
    ):
        Path("cube.toml").write_text(text, "utf-8")
        assert main(["run", "cube.toml"]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert "'cube.toml'" in line
        assert words in line


def test_demo_is_recorded_and_view_plays_and_converts_it(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr(opengl, "can_open_window", lambda: True)
    monkeypatch.setattr(viewer, "show", lambda world, run, **_: shown.append(run.q.shape))
    assert main(["demo", "--out", "demo.npz", "--json"]) == 0
    assert len(summary(capsys)["bodies"]) == 12
    assert main(["view", "demo.npz", "--json"]) == 0
    assert summary(capsys)["time"] == 5
    assert main(["view", "demo.npz", "--out", "demo.csv"]) == 0
    assert np.loadtxt("demo.csv", delimiter=",", skiprows=1).shape == (501, 157)
    assert shown == [(501, 12, 7)]


def test_view_without_a_display_writes_an_animation(monkeypatch):
    need_opengl()
    monkeypatch.setattr(opengl, "can_open_window", lambda: False)
    assert main(["view", str(FORMAT_1 / "recording.npz")]) == 0
    with Image.open("recording.gif") as image:
        assert coloured(image).any()


@pytest.mark.filterwarnings("default")
def test_an_example_reports_its_facts_and_nothing_else_on_stdout(example, capsys):
    example(np.True_, 0.25, rolled(sliding()), {"miss": np.float32(0.5), "success": "a fact"})
    assert main(["run", "fake-one", "--json"]) == 0
    printed = capsys.readouterr()
    fields = json.loads(printed.out)
    assert (fields["success"], fields["cost"], fields["miss"]) == (True, 0.25, 0.5)
    assert fields["seconds"] > 0
    assert fields["bodies"][0]["name"] == "café"
    assert printed.err == "a solver's banner\ntangency: warning: two lines\n"
    assert main(["run", "fake-one"]) == 0
    assert "miss: 0.5" in capsys.readouterr().out


def test_a_failed_example_has_status_1_valid_json_and_its_file(example, capsys):
    run = rolled(sliding(), 4)
    q = np.where(np.arange(5)[:, None, None] < 3, run.q, np.nan)
    example(False, np.inf, SimpleNamespace(time=run.time, q=q, v=run.v), {"gaps": [-np.inf, 1]})
    assert main(["run", "fake-one", "--json", "--out", "run.npz"]) == 1
    fields = summary(capsys)
    assert (fields["success"], fields["cost"], fields["gaps"]) == (False, None, [None, 1])
    assert np.array_equal(load_recording("run.npz").q, run.q[:3])


def test_the_summary_survives_a_failure_to_write(monkeypatch, capsys):
    def fill_the_disk(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(output, "save_recording", fill_the_disk)
    assert main(["run", "heavy-on-light", "--json", "--out", "run.npz"]) == 1
    fields = summary(capsys)
    assert fields["steps"] == 200
    assert "out" not in fields
