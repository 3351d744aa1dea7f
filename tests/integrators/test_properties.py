"""Laws that hold in any scene."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import Simulator, World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, assert_close

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=30)
seeds, frictions = st.integers(0, 999), st.sampled_from([0, 0.3, 1])
restitutions = st.sampled_from([0, 0.5, 1])


@st.composite
def converging(draw, restitutions=restitutions):
    """The arguments of `add_body` for a few bodies that fly at each other."""
    kinds = draw(st.lists(st.sampled_from(h.KINDS), min_size=2, max_size=4))
    material = {"friction": draw(frictions), "restitution": draw(restitutions)}
    rng, corners = np.random.default_rng(draw(seeds)), [(1, 1, 1), (1, -1, -1), (-1, 1, -1)]
    return [
        {
            "shape": h.make_shape(kind),
            "mass": rng.uniform(0.5, 5),
            "position": 0.12 * corner,
            "orientation": references.random_poses(rng, 0)[3:],
            "velocity": -corner + 0.1 * rng.normal(size=3),
            "angular_velocity": rng.normal(size=3),
        }
        | material
        for kind, corner in zip(kinds, np.array([*corners, (-1, -1, 1)]), strict=False)
    ]


def world_of(bodies, gravity=h.WEIGHTLESS):
    world = World(gravity)
    for body in bodies:
        world.add_body(**body)
    return world


@repeatable
@given(converging(), st.sampled_from([{}, {"smoothing": 1e-3}, {"rounding": 1e-3}]))
def test_momentum_is_kept(bodies, options):
    world = world_of(bodies)
    momenta = h.momentum(world, h.simulate(world, 25, **options))
    assert_close(momenta, momenta[0], 1e-9)


@repeatable
@given(converging())
def test_angular_momentum_is_kept_to_first_order(bodies):
    world = world_of(bodies)
    momenta = h.angular_momentum(world, h.simulate(world, 250, dt=1e-3))
    assert_close(momenta, momenta[0], 1e-3 * h.masses(world).sum() * 3)


@repeatable
@given(converging(st.just(0)))
def test_plastic_impacts_add_no_energy(bodies):
    world = world_of(bodies)
    energies = h.kinetic_energy(world, h.simulate(world, 25))
    assert np.diff(energies).max() <= 1e-4 * energies[0]


@repeatable
@given(converging(st.sampled_from([0.5, 1])))
def test_elastic_impacts_add_no_energy(bodies):
    world = world_of(bodies)
    energies = h.kinetic_energy(world, h.simulate(world, 25))
    assert energies.max() <= 1.01 * energies[0]


@repeatable
@given(converging())
def test_forces_lie_in_the_cone_and_explain_the_motion(bodies):
    world = world_of(bodies)
    sim = Simulator(world)
    run = sim.rollout(sim.initial_state(), steps=20)
    for k in range(20):
        forces = np.zeros((len(bodies), 3))
        for contact in sim.contacts(run[k]):
            pressure = contact.force @ contact.normal
            sideways = np.linalg.norm(contact.force - pressure * contact.normal)
            assert pressure >= 0
            assert sideways <= bodies[0]["friction"] * pressure + 1e-8 * (1 + pressure)
            forces[list(map(sim.index, contact.bodies))] += np.outer((-1, 1), contact.force)
        gained = h.masses(world)[:, None] * (run.v[k + 1] - run.v[k])[:, :3]
        assert_close(forces * DT, gained, 1e-7)


@repeatable
@given(converging(), seeds)
def test_a_rigid_motion_of_the_scene_moves_the_result(bodies, seed):
    motion, gravity = (
        references.random_poses(np.random.default_rng(seed), 10),
        np.array([0, 0, -h.G]),
    )
    turn = references.turn(motion)
    moved = [
        body
        | {name: turn.apply(body[name]) for name in ("velocity", "angular_velocity")}
        | {"position": motion[:3] + turn.apply(body["position"])}
        | {"orientation": references.quaternion((turn * orientation_of(body)).as_rotvec())}
        for body in bodies
    ]
    here = h.simulate(world_of(bodies, gravity), 15)
    there = h.simulate(world_of(moved, turn.apply(gravity)), 15)
    assert_close(there.q[-1, :, :3], motion[:3] + here.q[-1, :, :3] @ turn.as_matrix().T, 1e-5)
    assert_close(there.v[-1].reshape(-1, 3), here.v[-1].reshape(-1, 3) @ turn.as_matrix().T, 1e-3)


def orientation_of(body):
    return references.turn(h.at(orientation=body["orientation"]))


@repeatable
@given(converging())
def test_a_common_velocity_changes_nothing_else(bodies):
    wind = np.array([20, -5, 3])
    carried = [body | {"velocity": body["velocity"] + wind} for body in bodies]
    still, moving = (h.simulate(world_of(each), 15) for each in (bodies, carried))
    assert_close(moving.v[-1], still.v[-1] + np.r_[wind, 0, 0, 0], 1e-3)


@repeatable
@given(converging())
def test_the_order_of_bodies_does_not_matter(bodies):
    forwards, backwards = (h.simulate(world_of(each), 15) for each in (bodies, bodies[::-1]))
    assert_close(forwards.v[-1], backwards.v[-1, ::-1], 1e-3)
