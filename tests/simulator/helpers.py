"""Small scenes, and measurements of a rollout that do not go through the simulator."""

from itertools import combinations

import numpy as np

import geometry as g
from simulator import Simulator, World
from tests import references

G, DT = 9.81, 0.01
UP, WEIGHTLESS = np.array([0, 0, 1.0]), (0, 0, 0)
ALONG_X, ALONG_Y = (
    references.quaternion((0, np.pi / 2, 0)),
    references.quaternion((np.pi / 2, 0, 0)),
)
KINDS = (*references.KINDS, "union")
# Each has its top at z = 0.
GROUNDS = {
    "plane": (g.Plane(), (0, 0, 0)),
    "slab": (g.Box(20, 20, 1), (0, 0, -0.5)),
    "disc": (g.Cylinder(10, 1), (0, 0, -0.5)),
}


def at(x=0.0, y=0.0, z=0.0, orientation=(1, 0, 0, 0)):
    return np.r_[x, y, z, orientation]


def placed(pose):
    return {"position": pose[:3], "orientation": pose[3:]}


def make_shape(kind, size=0.2, aspect=(1.0, 0.8, 0.6), seed=0):
    if kind != "union":
        return references.make_shape(kind, size, aspect, seed)
    x, y, z = size * np.array(aspect)
    foot, post = g.Box(x, y, z / 3), g.Box(x / 3, y / 2, 2 * z / 3)
    return g.Union([(foot, at(z=-z / 3)), (post, at(x / 3, 0, z / 6))])


def pieces(shape):
    """With the poses that they have in the shape's frame, for a union that is not nested."""
    return shape.parts if isinstance(shape, g.Union) else [(shape, at())]


def reach(shape, orientation, direction):
    local = references.turn(at(orientation=orientation)).inv().apply(np.array(direction, float))
    return max(references.reach(part, pose, local) for part, pose in pieces(shape))


def extent(shape):
    """The longest edge of the bounding box in the shape's own axes."""
    return max(sum(reach(shape, (1, 0, 0, 0), d) for d in (axis, -axis)) for axis in np.eye(3))


def floor(ground="plane", gravity=(0, 0, -G), **material):
    world, (shape, position) = World(gravity), GROUNDS[ground]
    world.add_static(shape, name="floor", position=position, **material)
    return world


def set_down(world, shape, orientation=(1, 0, 0, 0), gap=0.0, x=0.0, y=0.0, **body):
    """Add a body with its lowest point at the height `gap`."""
    position = x, y, reach(shape, orientation, -UP) + gap
    return world.add_body(shape, position=position, orientation=orientation, **body)


def tilted_gravity(angle, heading=0.0):
    return G * np.r_[np.sin(angle) * np.array([np.cos(heading), np.sin(heading)]), -np.cos(angle)]


def simulate(world, steps, **options):
    sim = Simulator(world, **options)
    return sim.rollout(sim.initial_state(), steps=steps)


def centres(world, run):
    """(T + 1, n, 3) of mass."""
    arms = [
        references.turn(run.q[:, i]).apply(np.array(body.shape.centroid))
        for i, body in enumerate(world.bodies)
    ]
    return run.q[..., :3] + np.stack(arms, axis=1)


def masses(world):
    return np.array([body.mass for body in world.bodies])


def spin_momenta(world, run):
    axes = references.turn(run.q.reshape(-1, 7)).as_matrix().reshape(*run.q.shape[:2], 3, 3)
    inertia = axes @ np.array([body.inertia for body in world.bodies]) @ axes.swapaxes(-1, -2)
    return (inertia @ run.v[..., 3:, None])[..., 0]


def momentum(world, run):
    return masses(world) @ run.v[..., :3]


def angular_momentum(world, run):
    orbit = masses(world) @ np.cross(centres(world, run), run.v[..., :3])
    return orbit + spin_momenta(world, run).sum(1)


def kinetic_energy(world, run):
    spin = (spin_momenta(world, run) * run.v[..., 3:]).sum((1, 2))
    return ((run.v[..., :3] ** 2).sum(-1) @ masses(world) + spin) / 2


def energy(world, run, dt=DT):
    """Constant in free flight: a state's velocity is the one of half a step earlier."""
    places = centres(world, run)
    midway = places - places[0] - run.v[..., :3] * dt / 2
    return kinetic_energy(world, run) - (midway @ world.gravity) @ masses(world)


def gaps(world, run):
    """For each pair that can touch: (the two bodies, their distance in each state)."""
    moving = [(body, run.q[:, i]) for i, body in enumerate(world.bodies)]
    fixed = [(body, np.tile(body.pose, (len(run), 1))) for body in world.statics]
    pairs = [*combinations(moving, 2), *((a, b) for a in fixed for b in moving)]
    for (a, poses_a), (b, poses_b) in pairs:
        yield a, b, g.signed_distance(a.shape, poses_a, b.shape, poses_b).value


def deepest_overlap(world, run):
    """After the first state."""
    return max(-distance[1:].min() for _, _, distance in gaps(world, run))


def assert_close(found, expected, tolerance):
    __tracebackhide__ = True
    found, expected = np.broadcast_arrays(found, expected)
    worst = np.unravel_index(np.argmax(abs(found - expected)), found.shape)
    assert abs(found[worst] - expected[worst]) <= tolerance, (
        f"{found[worst]} at {list(map(int, worst))} is not {expected[worst]} ± {tolerance}"
    )


def assert_still(run, size=0.2):
    assert run.report.converged.all()
    moves = run[-1].minus(run[0]).reshape(2, -1, 6)[0]
    assert_close(moves / np.repeat([size, 1], 3), 0, 1e-4)
    assert_close(run.v[-1], 0, 1e-5)


def jumble():
    """Eighty bodies, close above each other in a bin."""
    world, rng = floor(), np.random.default_rng(0)
    for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        world.add_static(g.Plane(), position=(0.22 * x, 0.22 * y, 0), orientation=(1, y, -x, 0))
    shapes = g.Box(0.07, 0.06, 0.05), g.Capsule(0.03, 0.04), g.Cylinder(0.035, 0.06)
    for i, cell in enumerate(np.ndindex(4, 4, 5)):
        place = 0.105 * (np.array(cell) - (1.5, 1.5, -0.5))
        world.add_body(shapes[i % 3], position=place, orientation=rng.normal(size=4))
    return world
