import json
import sys

import pytest
from PIL import Image

import viewer
from scenes.built_in import twelve
from scenes.cli.command import main
from tangency import __version__
from tests.scenes.worlds import FORMAT_1
from tests.viewer.graphics import coloured, need_opengl, painted, python
from viewer.content.colours import FORCE
from viewer.render import opengl

pytestmark = pytest.mark.usefixtures("folder")
RECORDING = str(FORMAT_1 / "recording.npz")


@pytest.fixture
def shown(monkeypatch):
    """The runs that went to a window, on a pretended display."""
    runs = []
    monkeypatch.setattr(opengl, "can_open_window", lambda: True)
    monkeypatch.setattr(viewer, "show", lambda world, run, **_: runs.append(run))
    return runs


def test_display_gets_a_window_and_no_file(shown, tmp_path, capsys):
    assert main(["demo"]) == 0
    assert [run.q.shape for run in shown] == [(501, 12, 7)]
    assert "12 bodies for 5 s at 100 Hz" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


def test_out_gets_a_file_and_no_window(tmp_path, capsys):
    need_opengl()
    assert main(["demo", "--out", "twelve [é].png"]) == 0
    assert f"Wrote {tmp_path / 'twelve [é].png'}" in capsys.readouterr().out
    with Image.open("twelve [é].png") as image:
        assert coloured(image).mean() > 0.05


def test_without_a_display_the_animation_takes_a_free_name(tmp_path, monkeypatch, capsys):
    need_opengl()
    monkeypatch.setattr(opengl, "can_open_window", lambda: False)
    monkeypatch.setattr(twelve, "STEPS", 8)
    (tmp_path / "tangency-demo.gif").write_text("mine")
    assert main(["demo"]) == 0
    assert (tmp_path / "tangency-demo.gif").read_text() == "mine"
    assert str(tmp_path / "tangency-demo-2.gif") in capsys.readouterr().out
    with Image.open("tangency-demo-2.gif") as gif:
        assert gif.n_frames == 3


def test_a_run_from_the_cache_announces_nothing(shown, capsys):
    main(["run", "twelve"])  # compiles, if the cache is cold
    capsys.readouterr()
    main(["run", "twelve"])
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["demo", "--out", "run.txt"], 1, ".npz or .csv or .gif"),
        (["demo", "--out", "missing/run.gif"], 1, "no folder"),
        (["demo", "--out", ""], 1, "file name"),
        (["demo"], 1, "install"),
        (["demo", "--out", "run.gif"], 1, "install"),
        (["demo", "--out"], 2, "--out"),
        (["demo", "--fast"], 2, "--fast"),
        (["run"], 2, "SCENE"),
        (["run", "twelve", "--out", "missing/run.npz"], 1, "no folder"),
        (["run", "twelve", "--out", "run.png", "--json"], 1, "install"),
        (["run", "twelve", "--seconds", "nan"], 1, "--seconds must be"),
        (["run", "twelve", "--seconds", "-1"], 1, "--seconds must be positive"),
        (["run", "twelve", "--seconds", "1,5"], 2, "--seconds"),
        (["run", "stack", "--seconds", "1e6", "--out", "run.npz"], 1, "shorter run"),
        (["run", "stack", "--seconds", "1e12"], 1, "GB"),
        (["run", "throw", "--seconds", "1"], 1, "leave --seconds out"),
        (["run", "dominos"], 1, "did you mean 'dominoes'?"),
        (["run", "xyz"], 1, "tangency list"),
        (["run", "gone.toml"], 1, "no scene file"),
        (["run", "twelve", "--plot", "run.gif"], 1, ".png or .svg or .pdf"),
        (["run", "piano", "--plot", "missing/run.png"], 1, "no folder"),
        (["view", RECORDING, "--contacts", "--out", "run.csv"], 1, "holds no contacts"),
        (["view", "gone.npz"], 1, "no recording"),
        (["view", "stack"], 1, "tangency run stack --out"),
        (["dance"], 2, "--help"),
    ],
)
def test_errors_are_one_line_and_precede_the_work(arguments, status, words, monkeypatch, capsys):
    monkeypatch.setattr(twelve, "twelve_bodies", pytest.fail)
    monkeypatch.setattr(opengl, "_probe", lambda choice: None)
    opengl._search.cache_clear()
    assert main(arguments) == status
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert line.startswith("tangency: ")
    assert words in line
    assert printed.out == ""


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("imageio_ffmpeg", "--out=run.mp4", "video"), ("matplotlib", "--plot=run.png", "plots")],
)
def test_a_missing_extra_is_named_before_the_work(module, option, extra, monkeypatch, capsys):
    monkeypatch.setattr(twelve, "twelve_bodies", pytest.fail)
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["run", "twelve", option]) == 1
    assert f".[{extra}]" in capsys.readouterr().err


def test_an_example_without_casadi_names_the_extra(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "scenes.examples.piano", raising=False)
    monkeypatch.setitem(sys.modules, "casadi", None)
    assert main(["run", "piano"]) == 1
    assert ".[planning]" in capsys.readouterr().err


def test_a_run_is_plotted_and_its_recording_shows_forces(tmp_path, capsys):
    need_opengl()
    pytest.importorskip("matplotlib")
    words = ["run", "stack", "--seconds", "0.05", "--json", "--plot"]
    assert main([*words, "same.png", "--out", "./same.png"]) == 1
    assert main([*words, "health.svg", "--out", "run.npz"]) == 0
    assert json.loads(capsys.readouterr().out)["plot"] == str(tmp_path / "health.svg")
    assert "Energy" in (tmp_path / "health.svg").read_text("utf-8")
    assert main(["view", "run.npz", "--contacts", "--out", "run.png"]) == 0
    with Image.open("run.png") as image:
        assert painted(image, FORCE).any()


def test_ctrl_c_ends_quietly(shown, monkeypatch, capsys):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(twelve, "twelve_bodies", interrupt)
    assert main(["demo"]) == 130
    assert capsys.readouterr().err.strip() == ""


def test_version_help_and_list_load_nothing_heavy(tmp_path):
    code = """
import sys
from scenes.cli.command import main
statuses = [main(words) for words in (["--version"], [], ["list"], ["demo", "-h"])]
print(statuses, {"numpy", "numba", "pyvista"} & set(sys.modules))
"""
    printed = python(code, tmp_path).stdout
    assert printed.startswith(f"tangency {__version__}\n")
    assert "FILE" in printed
    assert printed.endswith("[0, 0, 0, 0] set()\n")


@pytest.mark.parametrize(
    ("package", "own"), [("viewer", "geometry"), ("scenes", "geometry"), ("scenes", "viewer")]
)
def test_a_users_own_module_gets_a_clear_error(package, own, tmp_path):
    (tmp_path / f"{own}.py").touch()
    error = python(f"import {package}", tmp_path).stderr
    assert f"{own}.py shadows tangency's own '{own}' package" in error


@pytest.mark.parametrize("own", ["geometry", "planning", "scenes"])
def test_the_command_tells_of_a_users_own_module_in_one_line(own, tmp_path):
    (tmp_path / f"{own}.py").touch()
    ended = python("from tangency.__main__ import main; raise SystemExit(main())", tmp_path)
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 1
    assert line.startswith("tangency: ")
    assert f"{own}.py shadows" in line
