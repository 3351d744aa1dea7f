"""An arm picks up a box by friction alone, shakes it, and stacks it on another."""

import numpy as np

from geometry import Box, Plane
from geometry.checks import Array
from geometry.rotations import between, exponential, matrices, vjp
from scenes.outcome import Outcome
from scenes.robots.loading import add_robot
from simulator import Simulator, State, Trajectory, World

SHUT = 0.04  # m: the gripper's target, which the box keeps it from reaching
CLEARANCE = 0.12  # m, of the hand over a box on its way
SHAKE, FREQUENCY = 0.03, 3  # m, Hz
MOST_SLIP, MOST_MISS = 1e-4, 2e-3  # m
Place = tuple[float, float, float]  # x, y, and the angle about z
SIZE, MASS = 0.05, 0.2  # of each box: m and kg
SOURCE, TARGET = (0.4, -0.2, 0.3), (0.35, 0.25, 0.0)


def table(size: float, mass: float, source: Place, target: Place) -> World:
    world = World()
    world.add_static(Plane(), name="table")
    add_robot(world, "arm", kp=1e5, kd=1e3, self_collision=True)
    for name, color, (x, y, angle) in (("box", "royalblue", source), ("lower box", "teal", target)):
        turn = exponential(np.array([0, 0, angle]))
        cube = Box(size, size, size)
        world.add_body(
            cube, name=name, mass=mass, position=(x, y, size / 2), orientation=turn, color=color
        )
    return world


def body_names() -> list[str]:
    return [body.name for body in table(SIZE, MASS, SOURCE, TARGET).bodies]


def solve(
    progress: bool,
    size: float = SIZE,
    mass: float = MASS,
    source: Place = SOURCE,
    target: Place = TARGET,
) -> Outcome:
    sim = Simulator(world := table(size, mass, source, target))
    start, up = sim.initial_state(), np.array([0, 0, CLEARANCE, 0, 0])
    # The tool's x, y, z and angle, then the gripper's target.
    home = np.r_[start.q[sim.index("tool"), :3], 0, 0]
    grasp = np.r_[source[:2], size / 2 + 0.005, source[2], 0]
    release, shut = np.r_[target[:2], grasp[2] + size, target[2], 0], SHUT * np.eye(5)[4]
    before = _moves(sim, home, (grasp + up, 1), (grasp, 0.6), (grasp + shut, 0.5))
    lift = _moves(sim, grasp + shut, (lifted := grasp + shut + 1.5 * up, 0.6))
    carry = _moves(sim, lifted, (release + shut + up, 1), (release + shut, 0.8))
    after = _moves(sim, release + shut, (release, 0.5), (release + up, 0.6), (release + up, 0.4))
    path = np.vstack([before, lift, lifted + _shake(sim, 2), carry, after])

    run = sim.rollout(start, _targets(sim, start, path), progress=progress)
    slip = _slip(sim, run, size, slice(len(before), len(path) - len(after) + 1))
    box, lower = (run.q[-1, sim.index(name), :3] for name in ("box", "lower box"))
    miss = float(np.linalg.norm(box - lower - (0, 0, size)))
    facts = {"slip": slip, "miss": miss}
    return Outcome(slip < MOST_SLIP and miss < MOST_MISS, slip, world, run, facts)


def _moves(sim: Simulator, start: Array, *goals: tuple[Array, float]) -> Array:
    """To each goal in its seconds, from rest to rest with the least jerk."""
    rows = []
    for goal, seconds in goals:
        s = np.linspace(0, 1, round(seconds / sim.dt) + 1)[1:, None]
        rows.append(start + (10 * s**3 - 15 * s**4 + 6 * s**5) * (goal - start))
        start = goal
    return np.vstack(rows)


def _shake(sim: Simulator, seconds: float) -> Array:
    """Along x and z, where only friction holds the box. It swells and fades."""
    t = np.arange(0, seconds, sim.dt)
    swell, phase = SHAKE * np.sin(np.pi * t / seconds) ** 2, 2 * np.pi * FREQUENCY * t
    return np.outer(swell * np.sin(phase), (0.6, 0, 0.8, 0, 0))


def _targets(sim: Simulator, state: State, path: Array) -> Array:
    """For the servos. The arm's angles follow the tool's path by Newton's method."""
    tool, arm = sim.index("tool"), [sim.joint(name).q.start for name in sim.motor_names[:6]]
    first_joint, rows = sim.dofs - len(state.joint_v), []
    for *position, angle, grip in path:
        for _ in range(2):
            pose, joint_q = state.q[tool], state.joint_q.copy()
            turn = between(exponential(np.array([0, 0, angle])), pose[3:])
            jacobian = sim.jacobian(state, "tool")[:, first_joint:][:, arm]
            joint_q[arm] += np.linalg.solve(jacobian, np.r_[position - pose[:3], turn])
            state = state.replace(joint_q=joint_q)
        rows.append([*state.joint_q[arm], grip])
    return np.array(rows)


def _slip(sim: Simulator, run: Trajectory, size: float, held: slice) -> float:
    """The farthest that a corner of the box moves in the hand's frame."""
    box, hand = (run.q[held, sim.index(name), None] for name in ("box", "hand"))
    corners = size * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)
    placed = box[..., :3] + vjp(corners, matrices(box[..., 3:]).mT)
    in_hand = vjp(placed - hand[..., :3], matrices(hand[..., 3:]))
    return float(np.linalg.norm(in_hand - in_hand[0], axis=-1).max())
