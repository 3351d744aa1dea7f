"""Purity, batches, threads, processes, progress and memory."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import geometry as g
import simulator
from simulator import Simulator, State, World
from tests.simulator import helpers as h

BATCH, STEPS, BODIES = 5, 60, 4


def heap(**options):
    world = h.floor(restitution=0.3)
    for level, kind in enumerate(["box", "cylinder", "union", "ellipsoid"]):
        h.set_down(world, h.make_shape(kind), gap=0.13 * level, x=0.02 * level, mass=1)
    return Simulator(world, **options)


def noise(*shape):
    return 0.01 * np.random.default_rng(0).normal(size=shape)


def last_poses(sim):
    return sim.rollout(sim.initial_state(), steps=STEPS).q[-1]


@pytest.mark.parametrize("options", [{}, {"smoothing": 1e-3}, {"rounding": 1e-3}])
def test_steps_and_resumed_rollouts_have_the_bits_of_one_rollout(options):
    sim, controls = heap(**options), noise(STEPS, BODIES, 6)
    run = sim.rollout(sim.initial_state(), controls)
    for k in np.random.default_rng(0).permutation(STEPS):
        following = sim.step(run[k], controls[k])
        assert_array_equal(following.q, run.q[k + 1])
        assert following.report.iterations == run.report.iterations[k]
    assert_array_equal(heap(**options).rollout(run[20], controls[20:]).v, run.v[20:])
    assert_array_equal(controls, noise(STEPS, BODIES, 6))


def test_later_changes_to_the_controls_do_not_reach_the_gradient():
    sim, controls, cotangent = heap(), noise(10, BODIES, 6), noise(11, 12 * BODIES)
    run = sim.rollout(sim.initial_state(), controls)
    before = sim.backward(run, cotangent).state
    controls += 5
    assert_array_equal(sim.backward(run, cotangent).state, before)
    assert_array_equal(cotangent, noise(11, 12 * BODIES))


def test_the_layout_and_type_of_controls_do_not_matter():
    sim, u = heap(), np.arange(6.0 * BODIES).reshape(BODIES, 6)
    state = sim.initial_state()
    for other in u.tolist(), np.asfortranarray(u), u.astype(int), np.repeat(u, 2, 1)[:, ::2]:
        assert_array_equal(sim.step(state, other).v, sim.step(state, u).v)


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize(
    "batched", ["state", "controls", "parameters", "state controls parameters"]
)
def test_a_batch_has_the_bits_of_its_members(threads, batched):
    sim = heap(threads=threads)
    warm = sim.rollout(sim.initial_state(), steps=5)[-1]
    members = range(BATCH)
    states = [warm.plus(dx * ("state" in batched)) for dx in noise(BATCH, 12 * BODIES) / 10]
    controls = noise(BATCH, STEPS, BODIES, 6)[[i * ("controls" in batched) for i in members]]
    factors = 1 - 0.05 * np.arange(BATCH) * ("parameters" in batched)
    names = "mass", "size", "static_friction", "gravity"
    values = {name: np.multiply.outer(factors, getattr(sim.parameters, name)) for name in names}
    sims = [sim.with_parameters(**{name: values[name][i] for name in names}) for i in members]

    together = sim.with_parameters(**values) if "parameters" in batched else sims[0]
    state = State.stack(states) if "state" in batched else states[0]
    given = controls if "controls" in batched else controls[0]
    runs, cotangents = together.rollout(state, given), noise(BATCH, STEPS + 1, 12 * BODIES)
    gradients = together.backward(runs, cotangents)
    assert_array_equal(together.step(runs[30], given[..., 30, :, :]).q, runs.q[:, 31])
    for i in members:
        run = sims[i].rollout(states[i], controls[i])
        assert_array_equal(runs.q[i], run.q)
        for name, alone in vars(sims[i].backward(run, cotangents[i])).items():
            assert_array_equal(getattr(gradients, name)[i], alone, name)


def test_new_parameters_act_as_a_world_built_with_them():
    def built(radius, mass, friction):
        world = h.floor(friction=friction)
        tilt = h.references.quaternion((0.3, 0.4, 0))
        world.add_body(g.Cone(radius, 0.2), mass=mass, position=(0, 0, 0.3), orientation=tilt)
        return Simulator(world)

    old = built(0.1, 1, 0.5)
    new = old.with_parameters(size=[[0.15, 0.2, 0]], mass=[3], static_friction=[0.1])
    h.assert_close(last_poses(new), last_poses(built(0.15, 3, 0.1)), 1e-9)
    assert_array_equal(last_poses(old), last_poses(built(0.1, 1, 0.5)))


def test_threads_share_a_simulator():
    sim = heap()

    def work(seed):
        run = sim.rollout(sim.initial_state(), seed * noise(30, BODIES, 6))
        gradient = sim.backward(run, noise(31, 12 * BODIES), smoothing=1e-3 * (seed % 3))
        return np.r_[sim.step(run[-1]).q.ravel(), gradient.state]

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(work, range(12))), list(map(work, range(12))))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_of_a_simulator_a_state_and_a_rollout_work(duplicate):
    sim, cotangent = heap().with_parameters(mass=[1, 2, 3, 4]), noise(21, 12 * BODIES)
    run = sim.rollout(sim.initial_state(), steps=20)
    other = duplicate(sim)
    assert_array_equal(other.step(duplicate(run[10])).v, run.v[11])
    found = other.backward(duplicate(run), cotangent)
    assert_array_equal(found.state, sim.backward(run, cotangent).state)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_threaded_batch_works_after_a_fork():
    sim, controls = heap(threads=2), noise(BATCH, STEPS, BODIES, 6)
    expected = sim.rollout(sim.initial_state(), controls).q

    def in_child():
        assert_array_equal(sim.rollout(sim.initial_state(), controls).q, expected)

    child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0


@pytest.mark.parametrize("batch", [(), (BATCH,)])
def test_progress_counts_up_to_every_step(batch):
    sim, calls = heap(threads=2), []
    controls, total = noise(*batch, 200, BODIES, 6), 200 * np.prod(batch, dtype=int)
    run = sim.rollout(sim.initial_state(), controls, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (total, total)
    assert_array_equal(sim.rollout(sim.initial_state(), controls, progress=True).q, run.q)


def test_a_long_rollout_can_be_interrupted_and_leaves_the_simulator_sound():
    sim, calls = heap(), []

    def interrupt(done, total):
        calls.append(done / total)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sim.rollout(sim.initial_state(), steps=200_000, progress=interrupt)
    assert calls[0] < 1
    assert_array_equal(last_poses(sim), last_poses(heap()))


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 10**9}))
    world, ball = World(), g.Sphere(0.1)
    for x in range(1000):
        world.add_body(ball, position=(x, 0, 0))
    sim = Simulator(world)
    with pytest.raises(MemoryError, match="backward"):
        sim.linearize(sim.initial_state())
    with pytest.raises(MemoryError, match="GB"):
        sim.rollout(sim.initial_state(), steps=10**9)


def test_importing_loads_no_graphics_or_planner():
    script = "import simulator, sys; print(*sys.modules)"
    root = Path(simulator.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert "simulator" in loaded
    assert not {"pyvista", "vtkmodules", "casadi"} & set(loaded)
