"""The sections on surfaces and on rays."""

from collections.abc import Iterator
from functools import partial

import mujoco
import numpy as np
import trimesh

from benchmarks.speed.markdown import duration, figure, table
from benchmarks.speed.timing import in_subprocess, median, timed, warm_turns
from geometry import Box, Capsule, Heightfield, Plane, Shape, Sphere, load_mesh, load_surface
from geometry.checks import Array
from simulator import Simulator, World

SIZE, STEPS, EYE = 4.0, 100, np.array([0.01, 0.02, 1.0])  # m; the last is where rays start
BODIES = {"sphere": (Sphere(0.1), "0.1"), "box": (Box(0.2, 0.2, 0.2), "0.1 0.1 0.1")}


def _heights(count: int) -> Array:
    x = np.linspace(-SIZE / 2, SIZE / 2, count)
    return 0.15 * np.outer(np.sin(2.3 * x + 0.4), np.cos(1.7 * x + 0.2))


def _peer(bodies: str, heights: Array | None = None, assets: str = "") -> mujoco.MjData:
    if heights is not None:
        count, size = len(heights), f"{SIZE / 2} {SIZE / 2} {np.ptp(heights)} 0.1"
        assets += f'<hfield name="h" nrow="{count}" ncol="{count}" size="{size}"/>'
        bodies += f'<geom type="hfield" hfield="h" pos="0 0 {heights.min()}"/>'
    text = f"<mujoco><asset>{assets}</asset><worldbody>{bodies}</worldbody></mujoco>"
    model = mujoco.MjModel.from_xml_string(text)
    if heights is not None:
        model.hfield_data[:] = ((heights - heights.min()) / np.ptp(heights)).T.ravel()
    mujoco.mj_forward(model, data := mujoco.MjData(model))
    return data


def surfaces(quick: bool) -> Iterator[str]:
    counts = (8,) if quick else (23, 72, 225, 708)
    yield table(
        "Steps on hills",
        f"The same {SIZE:g} m of hills in ever finer triangles. A body of 0.2 m is dropped on a "
        "slope, and its first second is timed. The ratio is per simulated second.",
        ("Triangles", "Sphere", "Ratio", "Box", "Ratio"),
        [
            (
                f"{2 * (count - 1) ** 2:,}",
                *(x for kind in BODIES for x in _steps(count, kind, quick)),
            )
            for count in counts
        ],
    )
    _load(2)
    seconds, peak = in_subprocess(_load, counts[-1])
    yield table(
        "Loading a surface",
        "From a Trimesh to a simulator, in a fresh process.",
        ("Triangles", "Time", "Peak memory"),
        [(f"{2 * (counts[-1] - 1) ** 2:,}", duration(seconds), f"{peak / 1e6:.0f} MB")],
    )


def _world(ground: Shape, shape: Shape, position: tuple[float, float, float]) -> World:
    world = World()
    world.add_static(ground)
    world.add_body(shape, position=position)
    return world


def _steps(count: int, kind: str, quick: bool) -> tuple[str, str]:
    (shape, size), heights = BODIES[kind], _heights(count)
    sim = Simulator(_world(Heightfield(heights, (SIZE, SIZE)), shape, (-0.5, 0.2, 0.1)))
    body = f'<body pos="-0.5 0.2 0.1"><freejoint/><geom type="{kind}" size="{size}"/></body>'
    data = _peer(body, heights)

    def theirs() -> None:
        mujoco.mj_resetData(data.model, data)
        mujoco.mj_step(data.model, data, 5 * STEPS)

    own, other = warm_turns([partial(sim.rollout, sim.initial_state(), steps=STEPS), theirs], quick)
    return duration(median(own) / STEPS), figure(median(own / other))


def _load(count: int) -> float:
    field = Heightfield(_heights(count), (SIZE, SIZE))
    mesh = trimesh.Trimesh(field.vertices, field.triangles, process=False)
    return timed(lambda: Simulator(_world(load_surface(mesh), Sphere(0.1), (0, 0, 1))))[1]


def rays(quick: bool) -> Iterator[str]:
    counts = (4,) if quick else (14, 100)
    cases = {"A heightfield": _over_hills(8 if quick else 225), "A hull of 1,280 faces": _at_hull()}
    cases |= {f"A floor and {count} bodies": _among_bodies(count) for count in (5, 100)}
    yield table(
        "Rays",
        "A sweep from one point, with normals, beside `mj_multiRay`. Each is one call from Python.",
        ("Scene", *(x for count in counts for x in (f"{count**2:,} rays", "Ratio"))),
        [
            (name, *(x for count in counts for x in _race(*case, count, quick)))
            for name, case in cases.items()
        ],
    )


def _over_hills(count: int) -> tuple[World, mujoco.MjData]:
    field = Heightfield(heights := _heights(count), (SIZE, SIZE))
    return _world(field, Sphere(0.01), (0, 0, 50)), _peer("", heights)


def _at_hull() -> tuple[World, mujoco.MjData]:
    ball = trimesh.creation.icosphere(3, 0.8)
    asset = f'<mesh name="m" vertex="{" ".join(map(str, ball.vertices.ravel()))}"/>'
    world = _world(load_mesh(ball, convex=True), Sphere(0.01), (0, 0, 50))
    return world, _peer('<geom type="mesh" mesh="m"/>', assets=asset)


def _among_bodies(count: int) -> tuple[World, mujoco.MjData]:
    world, text, rng = World(), '<geom type="plane" size="0 0 1"/>', np.random.default_rng(0)
    kinds = [*BODIES.items(), ("capsule", (Capsule(0.1, 0.4), "0.1 0.2"))]
    world.add_static(Plane())
    for index in range(count):
        (kind, (shape, size)), (x, y) = kinds[index % 3], rng.uniform(-3, 3, 2)
        world.add_body(shape, position=(x, y, 0.3))
        text += f'<body pos="{x} {y} 0.3"><freejoint/><geom type="{kind}" size="{size}"/></body>'
    return world, _peer(text)


def _race(world: World, data: mujoco.MjData, count: int, quick: bool) -> tuple[str, str]:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, count), np.linspace(0.1, 1.4, count))
    ways = np.c_[np.cos(around).ravel(), np.sin(around).ravel(), -np.tan(down).ravel()]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    sim, size = Simulator(world), len(ways)
    found = np.zeros(size, np.int32), np.zeros(size), np.zeros(3 * size)
    given = data.model, data, EYE, ways.ravel(), None, 1, -1, *found, size, 1e9
    ours = partial(sim.cast_rays, sim.initial_state(), EYE, ways)
    own, other = warm_turns([ours, partial(mujoco.mj_multiRay, *given)], quick)
    assert np.allclose(np.nan_to_num(ours().distance, posinf=-1), found[1], atol=1e-4)
    return duration(median(own)), figure(median(own / other))
