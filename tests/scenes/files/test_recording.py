import csv
import io
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from scenes import load_recording, save_recording
from simulator import Simulator, State
from simulator.trajectory import Timeline
from tests.scenes.worlds import CUBE, rolled, same_bits, sliding

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def arrays(folder):
    """Those of a good recording, which is at run.npz."""
    world = sliding()
    sim = Simulator(world)
    save_recording("run.npz", world, sim.rollout(sim.initial_state(), np.ones((3, 1, 6))))
    with np.load("run.npz") as archive:
        return dict(archive)


def complaint():
    with pytest.raises(ValueError, match=r"^cannot load 'run\.npz': ") as caught:
        load_recording("run.npz")
    return str(caught.value)


def test_numpy_alone_opens_it(arrays):
    assert arrays["format"] == 4
    assert arrays["names"].tolist() == ["café"]
    assert [arrays[name].shape for name in ("time", "q", "v")] == [(4,), (4, 1, 7), (4, 1, 6)]
    assert 'type = "box"' in str(arrays["scene"])


def test_a_rollout_replays_to_the_same_bits_also_from_a_copy():
    world = sliding()
    sim = Simulator(world, dt=0.02, smoothing=1e-3)
    run = sim.rollout(sim.initial_state(), np.random.default_rng(0).normal(size=(9, 1, 6)))
    save_recording("run.npz", world, run, smoothing=1e-3)
    first = load_recording("run.npz")
    save_recording("copy.NPZ", first.world, first)
    copy = load_recording("copy.NPZ")
    assert isinstance(copy, Timeline)
    assert copy.options == {"dt": 0.02, "smoothing": 1e-3}
    replay = Simulator(copy.world, **copy.options).rollout(
        State(copy.q[0], copy.v[0]), copy.controls
    )
    assert same_bits(copy, run)
    assert same_bits(replay, run)


def test_options_that_did_not_make_the_rollout_are_never_recorded():
    world = sliding()
    run = rolled(world, smoothing=1e-3)
    save_recording("run.npz", world, run)
    assert load_recording("run.npz").options == {}
    with pytest.raises(ValueError, match="every option"):
        save_recording("run.npz", world, run, smoothing=2e-3)


def test_any_timeline_keeps_its_uneven_times():
    run = rolled(sliding(), 2)
    save_recording("plan.npz", sliding(), SimpleNamespace(time=[0, 0.1, 0.7], q=run.q, v=run.v))
    plan = load_recording("plan.npz")
    assert (plan.time.tolist(), plan.controls, plan.options) == ([0, 0.1, 0.7], None, {})


def test_bad_arguments_are_refused(folder):
    world = sliding()
    sim, run = Simulator(world), rolled(world)
    batch = sim.rollout(State.stack([run[0], run[1]]), steps=1)
    for arguments, words in [
        (("run.npy", world, run), r"\.npz or \.csv"),
        (("run.npz", world, run[0]), "not a State"),
        (("run.npz", world, batch), "batch"),
        (("run.npz", sliding("a", "b"), run), "world has 2"),
        (("run.npz", world, SimpleNamespace(time=run.time, q=run.q, v=run.v * np.nan)), "finite"),
    ]:
        with pytest.raises(ValueError, match=words):
            save_recording(*arguments)
    assert not list(folder.iterdir())


def test_a_failed_write_leaves_the_old_file(arrays, folder, monkeypatch):
    def fill_the_disk(file, array, **options):
        file.write(b"PK")
        raise OSError("No space left on device")

    before = Path("run.npz").read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        save_recording("run.npz", sliding(), rolled(sliding()))
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format": 5, "q": None}, "upgrade tangency"),
        ({"format": None}, "no array 'format'"),
        ({"v": None}, "no array 'v'"),
        ({"scene": 3}, "scene must be one text"),
        ({"scene": "format = 1"}, "no moving body"),
        ({"scene": CUBE.replace("mass", "mas")}, "in its scene, line 10"),
        ({"scene": '[[body]]\nshape = { type = "mesh", path = "a.stl" }'}, "names no file"),
        ({"q": np.array([{}], object)}, "pickled"),
        ({"q": np.ones((4, 2, 7))}, "shape (4, 1, 7)"),
        ({"q": np.zeros((4, 1, 7))}, "zero quaternion"),
        ({"v": np.full((4, 1, 6), np.inf)}, "finite"),
        ({"controls": np.ones((4, 1, 6))}, "shape (3, 1, 6)"),
        ({"time": [0, 2, 1, 3]}, "start at 0 and rise"),
    ],
)
def test_wrong_contents_are_named(arrays, changes, words):
    np.savez("run.npz", **{k: v for k, v in (arrays | changes).items() if v is not None})
    assert words in complaint()


def test_other_types_of_number_and_further_arrays_are_taken(arrays):
    q = np.asfortranarray(arrays["q"].astype(">f4"))
    np.savez("run.npz", **arrays | {"q": q, "notes": np.array([{}], object)})
    assert load_recording("run.npz").q == pytest.approx(arrays["q"], abs=1e-6)


def test_truncation_and_damage_never_give_other_values(arrays):
    whole = Path("run.npz").read_bytes()
    for end in range(2, len(whole), 37):
        Path("run.npz").write_bytes(whole[:end])
        assert "truncated" in complaint()
    for place in range(0, len(whole), 3):
        Path("run.npz").write_bytes(
            whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        )
        try:
            recording = load_recording("run.npz")
        except ValueError:
            continue
        for name in ("time", "q", "v", "controls"):
            assert np.array_equal(getattr(recording, name), arrays[name]), place
    Path("run.npz").write_text(CUBE, "utf-8")
    assert "not a .npz" in complaint()


@pytest.mark.parametrize(
    ("name", "kind", "shape", "honest", "words"),
    [
        ("time", "<f8", (10**12,), False, "damaged"),
        ("time", "|u1", (3 * 10**7,), True, "bytes of motion"),
        ("q", "|u1", (10**7,), True, "shape (4, 1, 7)"),
    ],
)
def test_a_small_file_cannot_claim_much_memory(arrays, name, kind, shape, honest, words):
    np.savez("run.npz", **{key: value for key, value in arrays.items() if key != name})
    header = io.BytesIO()
    fields = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile("run.npz", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{name}.npy", header.getvalue() + bytes(shape[0] * honest))
    assert words in complaint()


def test_csv_has_every_digit():
    world = sliding("a", "b")
    run = rolled(world)
    save_recording("run.csv", world, run)
    assert Path("run.csv").read_text().startswith("time,a.x,a.y,a.z,a.qw,")
    table = np.loadtxt("run.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 0], run.time)
    assert np.array_equal(table[:, 1:].reshape(-1, 2, 13), np.concatenate([run.q, run.v], axis=2))


def test_names_stay_text_in_a_spreadsheet():
    cells = {"=1+1": "'=1+1", "-a": "'-a", " @a": "' @a", "\ta": "'\ta", "a;+b": "a;'+b"}
    cells |= {name: name for name in ('é, "b"\nc', "007", "a-b")}
    save_recording("run.csv", sliding(*cells), rolled(sliding(*cells), 1))
    assert Path("run.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open("run.csv", encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[1::13] == [f"{cell}.x" for cell in cells.values()]
