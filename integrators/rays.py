"""The entry point that casts rays through a world."""

import math

from geometry.algebra import ZERO, Frame, Pose, Vec, frame_of, norm
from geometry.jit import Buffer, Record, Span, entry, kernel
from geometry.rays.shapes import first_hit
from geometry.tolerances import ROUNDING
from geometry.tree import NONE, Tree, Visit, build, follow, next_on_ray, placed_box, ray_of
from integrators.model import Model


class Echo(Record):
    distance: float
    normal: Vec
    body: int  # or NONE


class RayCaster(Record):
    frames: Buffer[Frame]  # of all bodies' shapes
    planes: Buffer[int]
    tree: Tree  # over the other bodies
    among_bodies: Buffer[Visit]
    in_shape: Buffer[Visit]


@entry
def cast_rays(
    caster: RayCaster,
    models: Span[Model],
    poses: Span[Pose],
    ignored: Span[bool],
    origins: Span[Vec],
    directions: Span[Vec],
    far: float,
    echoes: Span[Echo],
) -> None:
    """The states share the echoes equally. The other spans repeat if they are shorter."""
    bodies = models[0].moving_count
    states = len(poses) // bodies
    count = len(echoes) // states
    for state in range(states):
        model = models[state % len(models)]
        _place(caster, model, poses.part(state * bodies, (state + 1) * bodies), ignored)
        for index in range(state * count, (state + 1) * count):
            origin, direction = origins[index % len(origins)], directions[index % len(directions)]
            _cast(caster, model, origin, direction / norm(direction), far, echoes[index])


@kernel
def _place(caster: RayCaster, model: Model, poses: Span[Pose], ignored: Span[bool]) -> None:
    caster.frames.resize(len(ignored))
    caster.planes.resize(0)
    caster.tree.leaves.resize(0)
    for index in range(len(ignored)):
        body = model.bodies[index]
        if ignored[index] or len(body.shape.parts) == 0:
            continue
        frame = caster.frames[index] = frame_of(poses[index] if index < len(poses) else body.pose)
        if math.isinf(body.radius):
            caster.planes.append(index)
        else:
            leaf = caster.tree.leaves.extend()
            (leaf.low, leaf.high), leaf.item = placed_box(body.shape.tree[0], frame), index
    build(caster.tree)


@kernel
def _cast(
    caster: RayCaster, model: Model, origin: Vec, direction: Vec, far: float, echo: Echo
) -> None:
    echo.distance, echo.normal, echo.body = far, ZERO, NONE
    for index in caster.planes:
        _try_body(caster, model, index, origin, direction, echo)
    nodes, pending = caster.tree.nodes, caster.among_bodies
    if len(nodes) > 0:
        noise = 8.0 * ROUNDING * (norm(origin) + norm(nodes[0].high - nodes[0].low))
        ray = ray_of(origin, direction, noise)
        follow(pending, nodes, ray)
        at = next_on_ray(pending, nodes, ray, echo.distance)
        while at != NONE:
            _try_body(caster, model, nodes[at].item, origin, direction, echo)
            at = next_on_ray(pending, nodes, ray, echo.distance)
    if echo.body == NONE:
        echo.distance = math.inf


@kernel
def _try_body(
    caster: RayCaster, model: Model, index: int, origin: Vec, direction: Vec, echo: Echo
) -> None:
    (place, axes), shape = caster.frames[index], model.bodies[index].shape
    hit = first_hit(
        shape, caster.in_shape, (origin - place) @ axes, direction @ axes, echo.distance
    )
    if hit.distance < echo.distance:
        echo.distance, echo.normal, echo.body = hit.distance, axes @ hit.normal, index
