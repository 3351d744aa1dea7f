"""Every mistake raises a ValueError that names the argument."""

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, State, World
from tests.simulator import helpers as h

BALL, NAN, INF = g.Sphere(0.1), np.nan, np.inf
NOT_NUMBERS = [NAN, INF, "1", [1, 2], 1j, True, 10**400]
NOT_VECTORS = [(0, 0), (0, 0, NAN), (INF, 0, 0), 1.0, None, "abc", [[0, 0, 0]], (0, 0, 1j)]
NOT_VECTORS += [(0, None, 0), (0, (1, 2), 0), (0, 0, 10**400)]
COMMON = {
    "shape": ["box", g.Sphere],
    "position": NOT_VECTORS,
    "orientation": [(0, 0, 0, 0), (0, 0, 0), (1, 0, 0, NAN), np.eye(3)],
    "friction": [-0.1, None, *NOT_NUMBERS],
    "restitution": [-0.1, 1.1, NAN],
    "name": ["", 3, "floor"],
    "group": [3, ["a"]],
    "ignore": [3, [None]],
}
MOVING = COMMON | {
    "shape": [g.Plane(), None],
    "mass": [0, -1, *NOT_NUMBERS],
    "density": [0, -1, NAN],
    "inertia": [(1, 1, 0), (1, 1, 3), (1, 1), (1, 1, NAN), np.triu(np.ones((3, 3))), 1.0],
    "velocity": NOT_VECTORS,
    "angular_velocity": NOT_VECTORS[:3],
    "linear_damping": [-1, NAN],
    "angular_damping": [-1, INF],
    "lock": ["w", "xy", 2, ["x", 1]],
    "kinematic": ["no", 2],
}
OPTIONS = {
    "world": [None, World()],
    "dt": [0, -0.01, None, *NOT_NUMBERS],
    "smoothing": [-1, NAN, None],
    "rounding": [-1, INF],
    "max_overlap": [0, -1, NAN, 1e-12],
    "threads": [0, 1.5, True],
}
PARAMETERS = {
    "mass": [[0], [-1], [NAN], [1, 1], 1.0, np.ones((0, 1))],
    "inertia": [np.zeros((1, 3, 3)), np.eye(3)],
    "friction": [[-1]],
    "static_friction": [[-1], []],
    "restitution": [[1.5]],
    "static_restitution": [[-0.5]],
    "linear_damping": [[-1]],
    "size": [[[0, 0, 0]], [[-1, 0, 0]], [0.1]],
    "gravity": [(0, 0), (0, 0, NAN)],
    "colour": [1],
}


def each(table):
    cases = [
        pytest.param(name, value, id=f"{name}-{index}")
        for name, values in table.items()
        for index, value in enumerate(values)
    ]
    return pytest.mark.parametrize(("name", "value"), cases)


def naming(name):
    return pytest.raises(ValueError, match=rf"\b{name}\b")


def ball_on_floor(**body):
    world = h.floor()
    h.set_down(world, BALL, **body)
    return world


@each(COMMON)
def test_add_static(name, value):
    with naming(name):
        h.floor().add_static(**{"shape": BALL, name: value})


@each(MOVING)
def test_add_body_leaves_the_world_as_it_was(name, value):
    world = h.floor()
    with naming(name):
        world.add_body(**{"shape": BALL, "name": "ball", name: value})
    assert world.add_body(BALL, name="ball") == 0


@each({"gravity": NOT_VECTORS})
def test_world(name, value):
    with naming(name):
        World(value)


@each(OPTIONS)
def test_simulator(name, value):
    with naming(name):
        Simulator(**{"world": ball_on_floor(), name: value})


@each(PARAMETERS)
def test_with_parameters(name, value):
    with naming(name):
        Simulator(ball_on_floor()).with_parameters(**{name: value})


@each(
    {
        "density": [{"mass": 1, "density": 1}],
        "lock": [{"lock": "x", "velocity": (1, 0, 0)}],
        "ignore": [{"ignore": "flor"}],
    }
)
def test_arguments_at_odds(name, value):
    with naming(name):
        Simulator(ball_on_floor(**value))


@each({"q": [h.at(), np.zeros((1, 7)), [h.at(NAN)]], "v": [np.zeros((2, 6)), [[INF] * 6], None]})
def test_state(name, value):
    with naming(name):
        State(**{"q": [h.at()], "v": np.zeros((1, 6)), name: value})


@pytest.mark.parametrize("method", ["step", "linearize", "contacts"])
@each(
    {
        "state": [None, np.zeros(12), State([h.at()] * 2, np.zeros((2, 6)))],
        "u": [np.zeros(6), np.zeros((2, 6)), np.full((1, 6), NAN), np.full((1, 6), 1e200), "push"],
    }
)
def test_one_step(method, name, value):
    sim = Simulator(ball_on_floor())
    with naming(name):
        getattr(sim, method)(**{"state": sim.initial_state(), name: value})


def pair(state):
    return State.stack([state, state])


@each(
    {
        "steps": [
            lambda sim, run: sim.rollout(run[0]),
            lambda sim, run: sim.rollout(run[0], steps=-1),
            lambda sim, run: sim.rollout(run[0], steps=2.5),
        ],
        "controls": [
            lambda sim, run: sim.rollout(run[0], 100),
            lambda sim, run: sim.rollout(run[0], np.zeros((3, 6))),
            lambda sim, run: sim.rollout(run[0], np.full((3, 1, 6), NAN)),
            lambda sim, run: sim.rollout(run[0], np.zeros((3, 1, 6)), steps=4),
            lambda sim, run: sim.rollout(pair(run[0]), np.zeros((3, 5, 1, 6))),
            lambda sim, run: sim.rollout(run[0], np.zeros((0, 5, 1, 6))),
        ],
        "cotangent": [
            lambda sim, run: sim.backward(run, np.zeros((3, 12))),
            lambda sim, run: sim.backward(run, np.full((4, 12), NAN)),
        ],
        "run": [
            lambda sim, run: sim.backward(run.q, np.zeros((4, 12))),
            lambda sim, run: sim.with_parameters(mass=[2]).backward(run, np.zeros((4, 12))),
        ],
        "smoothing": [
            lambda sim, run: sim.linearize(run[0], smoothing=-1),
            lambda sim, run: sim.backward(run, np.zeros((4, 12)), smoothing=NAN),
        ],
        "batch": [
            lambda sim, run: sim.linearize(pair(run[0])),
            lambda sim, run: sim.contacts(run[0], np.zeros((2, 1, 6))),
        ],
        "u": [lambda sim, run: sim.step(pair(run[0]), np.zeros((3, 1, 6)))],
        "mass": [lambda sim, run: sim.with_parameters(mass=[[1], [2]], friction=np.ones((3, 1)))],
        "name": [lambda sim, run: sim.index("floor")],
        "dx": [
            lambda sim, run: run[0].plus(np.zeros(13)),
            lambda sim, run: run[0].plus([NAN] * 12),
        ],
        "other": [
            lambda sim, run: run[0].minus(run.q[0]),
            lambda sim, run: pair(run[0]).minus(State.stack([run[0]] * 3)),
        ],
        "states": [lambda sim, run: State.stack([]), lambda sim, run: State.stack([pair(run[0])])],
    }
)
def test_calls(name, value):
    sim = Simulator(ball_on_floor())
    run = sim.rollout(sim.initial_state(), steps=3)
    with naming(name):
        value(sim, run)


@pytest.mark.parametrize("change", ["shape", "ignore"])
def test_backward_refuses_the_rollout_of_a_world_that_differs_only_in(change):
    def sim_with(ground, ignore):
        world = World()
        world.add_static(ground, name="floor")
        world.add_body(BALL, position=(0, 0, 1.1), ignore=ignore)
        return Simulator(world)

    sim = sim_with(g.Cylinder(1, 2), ())
    other = sim_with(g.Cylinder(1, 2), "floor") if change == "ignore" else sim_with(g.Plane(), ())
    with naming("run"):
        other.backward(sim.rollout(sim.initial_state(), steps=3), np.zeros((4, 12)))


def test_a_state_that_blows_up_is_an_error_and_not_a_nan():
    sim = Simulator(ball_on_floor(mass=1e-6, gap=1))
    with pytest.raises(FloatingPointError, match="controls"):
        sim.rollout(sim.initial_state(), np.tile([0, 0, 1e29, 0, 0, 0], (5, 1, 1)))


@pytest.mark.parametrize("index", [2, -3])
def test_a_member_beyond_a_batch_is_named(index):
    (world := World()).add_body(BALL)
    sim = Simulator(world)
    runs = sim.rollout(pair(sim.initial_state()), steps=1)
    for take in (runs.member, runs[1].__getitem__):
        assert np.array_equal(take(-2).q, take(0).q)
        with pytest.raises(IndexError, match=f"member {index} is not .* members 0 to 1"):
            take(index)
