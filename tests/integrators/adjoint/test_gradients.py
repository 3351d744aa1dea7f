"""Jacobians and gradients, against central differences and closed forms."""

from dataclasses import fields
from functools import partial

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, World
from tests import references
from tests.derivatives import differences, relative
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, G, assert_close

BALL = g.Sphere(0.1)
MODES = {
    "hard": {},
    "smoothed": {"smoothing": 2e-3},
    "rounded": {"rounding": 2e-3},
    "both": {"smoothing": 2e-3, "rounding": 2e-3},
}
modes = pytest.mark.parametrize("mode", MODES)
TOLERANCE = 1e-4
JAMMED = 1e-9  # a residual above this can drown the differences at every step length


def mismatch(found, function, scale):
    """The least over a few steps: a long one may cross a kink, and a short one drowns in noise."""
    errors = []
    for step in 1e-6, 1e-7, 1e-5:
        expected = differences(function, np.shape(found)[-1], step)
        errors.append(abs(found - expected).max() / max(abs(expected).max(), scale))
        if errors[-1] < TOLERANCE:
            break
    return min(errors)


def assert_jacobians(sim, state):
    u = 0.1 * np.random.default_rng(0).normal(size=state.v.shape)
    linear = sim.linearize(state, u)

    def of_state(dx):
        return sim.step(state.plus(dx), u).minus(linear.state)

    def of_control(du):
        return sim.step(state, u + 1e2 * du.reshape(u.shape)).minus(linear.state) / 1e2

    errors = mismatch(linear.A, of_state, 1), mismatch(linear.B, of_control, DT)
    assert linear.converged
    assert max(errors) < TOLERANCE, errors


def assert_gradient(sim, steps):
    """Every field, along one random direction each."""
    rng, first = np.random.default_rng(0), sim.initial_state()
    controls = 0.01 * rng.normal(size=(steps, *first.v.shape))
    run, weights = sim.rollout(first, controls), rng.normal(size=(steps + 1, 2 * first.v.size))
    gradient = sim.backward(run, weights)
    values = vars(sim.parameters) | {"state": np.zeros(weights.shape[1]), "controls": controls}

    def loss(state=values["state"], controls=controls, **parameters):
        other = sim.with_parameters(**parameters).rollout(first.plus(state), controls)
        turns = (
            references.turn(other.q.reshape(-1, 7)) * references.turn(run.q.reshape(-1, 7)).inv()
        )
        moves = np.c_[(other.q - run.q)[..., :3].reshape(-1, 3), turns.as_rotvec()]
        return (weights * np.c_[moves.reshape(steps + 1, -1), other.v.reshape(steps + 1, -1)]).sum()

    errors = {}
    for name, value in values.items():
        direction = rng.uniform(0.5, 1, value.shape) * rng.choice([-1, 1], value.shape)
        direction *= 1 if name in ("state", "controls", "gravity") else value
        if name == "inertia":
            direction = (direction + direction.swapaxes(-1, -2)) / 2
        if direction.any():
            found = np.array([(getattr(gradient, name) * direction).sum()])
            errors[name] = mismatch(
                found, lambda t, n=name, v=value, d=direction: loss(**{n: v + t * d}), 1
            )
    wrong = {name: f"{error:.1e}" for name, error in errors.items() if not error < TOLERANCE}
    assert gradient.converged
    assert not wrong, wrong


def landing(kind, ground, restitution=0.0, gap=0.013, **body):
    world = h.floor(ground, (0.3, -0.2, -G), friction=0.4, restitution=restitution)
    moving = {"velocity": (1, 0.3, -0.8), "angular_velocity": (0.5, -1, 0.7)}
    damped = {"linear_damping": 0.2, "angular_damping": 0.3}
    tilt = references.quaternion((0.5, 0.3, 0.2))
    h.set_down(
        world, h.make_shape(kind), tilt, gap, mass=1.5, friction=0.2, **moving | damped | body
    )
    return world


def collision(first, second, restitution=0.0):
    world, rng = World((0, 0, -1)), np.random.default_rng(3)
    shapes, poses = (
        [h.make_shape(first), h.make_shape(second)],
        references.random_poses(rng, 0.01, 2),
    )
    poses[1, 0] += 0.4
    apart = g.signed_distance(shapes[0], poses[0], shapes[1], poses[1])
    poses[1, :3] -= (apart.value - 0.014) * apart.normal
    for shape, pose, sign, mass in zip(shapes, poses, (1, -1), (1, 2), strict=True):
        world.add_body(
            shape,
            mass=mass,
            **h.placed(pose),
            velocity=0.5 * sign * apart.normal + 0.1 * rng.normal(size=3),
            angular_velocity=0.5 * rng.normal(size=3),
            restitution=restitution / mass,
            friction=0.2 * mass,
        )
    return world


PAIRS = [(kind, h.KINDS[(i + shift) % 9]) for i, kind in enumerate(h.KINDS) for shift in (0, 2)]


@modes
@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("which", [0, -1], ids=["first", "last"])
def test_jacobians_of_a_landing(kind, mode, which):
    sim = Simulator(landing(kind, "slab"), **MODES[mode])
    touching = [x for x in sim.rollout(sim.initial_state(), steps=10) if sim.contacts(x)]
    assert_jacobians(sim, touching[which])


def one_sided(sim, state, direction, step):
    """The forward and the backward difference of a step."""
    middle = sim.step(state)
    return [sim.step(state.plus(t * direction)).minus(middle) / t for t in (step, -step)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("restitution", [0, 0.5])
def test_derivatives_of_each_step_of_a_collapsing_pile(seed, restitution):
    world, rng = h.floor(), np.random.default_rng(seed)
    for level, kind in enumerate(rng.permutation(h.KINDS)[:6]):
        pose = references.random_poses(rng, 0.01)
        pose[2] = 0.15 + 0.25 * level
        world.add_body(h.make_shape(kind), **h.placed(pose), restitution=restitution)
    sim, errors, kinks, jams = Simulator(world), {}, [], []
    run = sim.rollout(sim.initial_state(), steps=70)
    for k in range(15, 70):
        linear, direction = sim.linearize(run[k]), rng.normal(size=72)
        found, sides = linear.A @ direction, partial(one_sided, sim, run[k], direction)
        ahead, behind = sides(1e-8)
        assert linear.converged
        if relative(ahead, behind) < TOLERANCE:
            errors[k] = relative(found, (ahead + behind) / 2)
            continue
        # At a kink the derivative is that of one side. The step must be short enough to reach no
        # second kink, and long enough to rise above the solver's noise.
        kinks.append(k)
        steps = 1e-6, 1e-7, 1e-8, 1e-9, 1e-10
        errors[k] = min(relative(found, side) for step in steps for side in sides(step))
        if errors[k] >= 10 * TOLERANCE and linear.state.report.residual > JAMMED:
            jams.append(k)
    wrong = {k: f"{e:.1e}" for k, e in errors.items() if not e < 10 * TOLERANCE and k not in jams}
    assert not wrong, wrong
    assert len(kinks) <= 10, kinks
    assert len(jams) <= 2, jams


@modes
@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize(("ground", "restitution"), [("plane", 0.6), ("slab", 0), ("disc", 0.3)])
def test_gradient_of_a_landing(kind, mode, ground, restitution):
    assert_gradient(Simulator(landing(kind, ground, restitution), **MODES[mode]), 7)


@modes
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_gradient_of_a_collision(first, second, mode):
    restitution = 0.0 if first == second else 0.6
    assert_gradient(Simulator(collision(first, second, restitution), **MODES[mode]), 5)


@modes
@pytest.mark.parametrize("shape", [g.Box(0.3, 0.2, 0.1), g.Cylinder(0.15, 0.05)])
def test_gradient_of_a_flat_landing_and_slide(shape, mode):
    world, moving = h.floor("slab"), {"velocity": (2, 0.5, 0), "angular_velocity": (0, 0, 2)}
    h.set_down(world, shape, references.quaternion((0.02, 0.03, 0)), 0.004, mass=1, **moving)
    assert_gradient(Simulator(world, **MODES[mode]), 15)


@pytest.mark.parametrize("mode", ["hard", "smoothed"])
@pytest.mark.parametrize("kind", ["box", "ellipsoid", "union"])
def test_gradient_with_locked_axes(kind, mode):
    planar = {"velocity": (1, 0, -0.8), "angular_velocity": (0, 1, 0), "lock": ("y", "rx", "rz")}
    assert_gradient(Simulator(landing(kind, "plane", 0.4, **planar), **MODES[mode]), 7)


@modes
@pytest.mark.parametrize("restitution", [0, 0.5])
def test_derivatives_with_a_kinematic_paddle(mode, restitution):
    world, moving = World(), {"velocity": (0.2, 0, 1), "angular_velocity": (0.3, 0.5, 1)}
    world.add_body(g.Box(1, 1, 0.1), position=(0, 0, -0.05), kinematic=True, **moving)
    h.set_down(world, h.make_shape("ellipsoid"), gap=0.015, x=0.1, restitution=restitution)
    sim = Simulator(world, **MODES[mode])
    assert_gradient(sim, 6)
    assert_jacobians(sim, sim.step(sim.initial_state()))


@pytest.mark.parametrize("kind", h.KINDS)
def test_gradient_of_a_start_in_overlap(kind):
    assert_gradient(Simulator(landing(kind, "slab", gap=-0.01)), 3)


@pytest.mark.parametrize("rate", [3, 200])
def test_gradient_of_tumbling_with_a_given_inertia(rate):
    world, spin = World(), rate * np.array([0.3, 0.9, 0.2])
    world.add_body(BALL, mass=1, inertia=(0.02, 0.03, 0.04), angular_velocity=spin)
    assert_gradient(Simulator(world), 5)


def last_gradient(sim, steps, coordinate, **options):
    run = sim.rollout(sim.initial_state(), steps=steps)
    cotangent = np.zeros((steps + 1, 2 * run.v[0].size))
    cotangent[-1, coordinate] = 1
    return sim.backward(run, cotangent, **options)


@pytest.mark.parametrize("start", [-0.401, -0.413, -0.427])
def test_an_oblique_collision_has_the_gradient_of_its_closed_form(start):
    def struck_y(x, y, speed, restitution, mass, radius):
        sine = -y / (radius + 0.1)
        cosine = np.sqrt(1 - sine**2)
        flight = 0.3 - (-x - (radius + 0.1) * cosine) / speed
        return flight * (1 + restitution) * speed * cosine * sine * mass / (mass + 2)

    world, point = World(h.WEIGHTLESS), np.array([start, -0.08, 3, 0.7, 1, 0.1])
    world.add_body(BALL, mass=1, position=(start, -0.08, 0), velocity=(3, 0, 0), restitution=0.7)
    world.add_body(BALL, mass=2, friction=0)
    grad = last_gradient(Simulator(world), 30, 7)
    found = *grad.state[[0, 1, 12]], grad.restitution[0], grad.mass[0], grad.size[0, 0]
    assert_close(found, differences(lambda d: struck_y(*point + d), 6), 1e-4)


@pytest.mark.parametrize("friction", [0.04, 0.6], ids=["skidding", "rolling"])
def test_a_thrown_ball_has_the_gradient_of_its_closed_form(friction):
    def distance(height, forwards, upwards, friction, gravity):
        falling = np.sqrt(upwards**2 + 2 * gravity * height)
        landing_time, slip = (upwards + falling) / gravity, 2 / 7 * forwards
        loss = min(friction * falling, slip)
        left = 1 - landing_time
        skid = min((slip - loss) / (friction * gravity), left)
        return forwards - loss * left - friction * gravity * skid * (left - skid / 2)

    world = h.floor(friction=friction)
    h.set_down(world, BALL, gap=0.5, velocity=(3, 0, 1), friction=friction)
    grad = last_gradient(Simulator(world, dt=0.002), 500, 0)
    found = *grad.state[[2, 6, 8]], grad.friction[0] + grad.static_friction[0], -grad.gravity[2]
    expected = differences(lambda d: distance(*np.array([0.5, 3, 1, friction, G]) + d), 5)
    assert found == pytest.approx(expected, rel=0.02, abs=1e-3)


def test_the_height_after_a_bounce_falls_with_the_height_before():
    world = h.floor(gravity=h.WEIGHTLESS, restitution=0.5)
    h.set_down(world, BALL, gap=0.105, velocity=(0, 0, -1), restitution=0.5)
    grad = last_gradient(Simulator(world), 30, 2)
    assert_close(grad.state[[2, 8]], (-0.5, -0.15), 1e-5)
    assert_close([grad.restitution, grad.static_restitution], 0.195 / 2, 1e-5)  # a tie is shared


@pytest.mark.parametrize("mass", [0.3, 0.5])  # a heavier blow stops the face
def test_a_blow_on_a_face_that_slides_and_spins(mass):
    world = h.floor()
    moving = {"velocity": (1, 0.3, 0), "angular_velocity": (0, 0, 2)}
    world.add_body(g.Box(0.3, 0.2, 0.1), mass=1, position=(0, 0, 0.05), **moving)
    falling = {"velocity": (0, 0, -2), "angular_velocity": (1, 2, 3), "restitution": 0.6}
    pose = h.at(0.03, 0.01, 0.22, (0.9, 0.3, 0.2, 0.1))
    world.add_body(g.Capsule(0.05, 0.1), mass=mass, **h.placed(pose), **falling)
    sim = Simulator(world)
    state = sim.step(sim.initial_state())
    assert len(sim.contacts(state)) == 5
    assert_jacobians(sim, state)


def test_no_friction_has_no_derivative():
    world = h.floor()
    h.set_down(world, BALL, velocity=(1, 0, 0), friction=0)
    grad = last_gradient(Simulator(world), 10, 0)
    assert grad.friction[0] == grad.static_friction[0] == 0


@modes
def test_backward_is_the_product_of_the_jacobians(mode):
    sim = Simulator(collision("box", "cone", 0.5), **MODES[mode])
    run, product = sim.rollout(sim.initial_state(), steps=6), np.eye(24)[3]
    for k in reversed(range(6)):
        product = product @ sim.linearize(run[k]).A
    assert_close(last_gradient(sim, 6, 3).state, product, 1e-7 * abs(product).max())


def test_smoothed_jacobians_go_with_the_hard_step():
    world = landing("box", "plane")
    hard, soft = Simulator(world), Simulator(world, smoothing=5e-3)
    state = hard.initial_state()
    mixed = hard.linearize(state, smoothing=5e-3)
    assert np.array_equal(mixed.state.v, hard.step(state).v)
    assert_close(mixed.A, soft.linearize(state).A, 1e-9)
    assert abs(mixed.A - hard.linearize(state).A).max() > 0.1


def test_a_smoothed_gradient_feels_a_contact_before_it_is_made():
    world = World(h.WEIGHTLESS)
    world.add_body(BALL, velocity=(0.1, 0, 0))
    world.add_body(BALL, position=(0.23, 0, 0))
    sim = Simulator(world)
    assert last_gradient(sim, 10, 6).controls[0, 0, 0] == 0
    assert last_gradient(sim, 10, 6, smoothing=5e-3).controls[0, 0, 0] > 0


def test_a_rollout_of_no_steps_returns_the_cotangent():
    sim = Simulator(landing("box", "plane"))
    gradient = last_gradient(sim, 0, 4)
    assert_close(gradient.state, np.eye(12)[4], 0)
    assert gradient.controls.shape == (0, 1, 6)
    assert not any(getattr(gradient, field.name).any() for field in fields(sim.parameters))


@modes
@pytest.mark.parametrize("kind", ["sphere", "cylinder", "ellipsoid", "polygon"])
def test_gradient_with_rolling_friction_and_a_centre_of_mass(kind, mode):
    given = {
        "rolling_friction": 4e-3,
        "spinning_friction": 2e-3,
        "center_of_mass": (0.01, -0.02, 0),
    }
    assert_gradient(Simulator(landing(kind, "slab", 0.3, **given), **MODES[mode]), 9)


def test_gradient_through_several_impacts_in_one_step():
    world = World((0, 0, -1))
    for i, x in enumerate((-0.213, 0, 0.204, 0.409)):
        moving = {"velocity": (3 * (i == 0), 0, 0), "restitution": 0.9 - 0.1 * i}
        world.add_body(BALL, mass=1 + i, position=(x, 0.01 * (-1) ** i, 0), friction=0.1, **moving)
    sim = Simulator(world)
    assert len({contact.time for contact in sim.contacts(sim.initial_state())}) >= 2
    assert_gradient(sim, 4)
