"""Casting rays through a world."""

import math

from geometry.algebra import (
    Z_AXIS,
    ZERO,
    Frame,
    Mat,
    Pose,
    Vec,
    absolute,
    frame_of,
    largest,
    norm,
    place,
    unit,
    where,
)
from geometry.checks import LARGEST, SMALLEST
from geometry.jit import Buffer, Record, Span, entry, kernel
from geometry.rays.balls import Balls, clear_balls, first_lane, met_by, set_ball
from geometry.rays.shapes import RayHit, first_hit, hit_on_plane
from geometry.shapes.convex import LANES
from geometry.surface.records import surface_unit
from geometry.tree import NONE, Tree, Visit, build
from integrators.model import Model
from integrators.step import row_of
from integrators.workspace import Work


class Echo(Record):
    distance: float
    normal: Vec
    body: int  # or NONE


class RayCaster(Record):
    frames: Buffer[Frame]  # of all bodies' shapes
    planes: Buffer[int]
    tree: Tree  # its leaves are the other bodies, with neighbours next to each other
    balls: Buffer[Balls]  # a lane for each leaf
    groups: Buffer[Balls]  # a lane for each of those
    pending: Buffer[Visit]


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
) -> bool:
    """The states share the echoes equally. The other spans repeat if they are shorter.

    False, with nothing done, if a number is out of range or a direction is zero.
    """
    if not (_are_within(origins, 0.0) and _are_within(directions, SMALLEST)):
        return False
    bodies, origin, direction = models[0].moving_count, 0, 0
    states = len(poses) // bodies
    for state in range(states):
        model = models[state % len(models)]
        _place(caster, model, row_of(poses, state, bodies), ignored)
        for echo in row_of(echoes, state, len(echoes) // states):
            _cast(caster, model, origins[origin], unit(directions[direction]), far, echo)
            origin = origin + 1 if origin + 1 < len(origins) else 0
            direction = direction + 1 if direction + 1 < len(directions) else 0
    return True


@kernel
def _are_within(vectors: Span[Vec], least: float) -> bool:
    sound = True
    for vector in vectors:
        x, y, z = absolute(vector)
        sound &= (x <= LARGEST) & (y <= LARGEST) & (z <= LARGEST) & (largest(Vec(x, y, z)) >= least)
    return sound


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
            leaf, room = caster.tree.leaves.extend(), Vec(1.0, 1.0, 1.0) * body.radius
            centre = place(frame, body.centroid)
            leaf.low, leaf.high, leaf.item = centre - room, centre + room, index
    if len(caster.tree.leaves) > LANES:
        build(caster.tree)
    _bound(caster)


@kernel
def _bound(caster: RayCaster) -> None:
    leaves = caster.tree.leaves
    caster.balls.resize(-(-len(leaves) // LANES))
    caster.groups.resize(-(-len(caster.balls) // LANES))
    for group in caster.groups:
        clear_balls(group)
    for index in range(len(caster.balls)):
        members = row_of(leaves, index, LANES)
        middle, radius = ZERO, 0.0
        for leaf in members:
            middle += (leaf.low + leaf.high) * (0.5 / len(members))
        clear_balls(caster.balls[index])
        for lane in range(len(members)):
            centre = (members[lane].low + members[lane].high) * 0.5
            own = members[lane].high.x - centre.x
            set_ball(caster.balls[index], lane, centre, own)
            radius = max(radius, norm(centre - middle) + own)
        set_ball(caster.groups[index // LANES], index % LANES, middle, radius)


@kernel
def _cast(
    caster: RayCaster, model: Model, origin: Vec, direction: Vec, far: float, echo: Echo
) -> None:
    echo.distance, echo.normal, echo.body = far, ZERO, NONE
    for index in caster.planes:
        corner, axes = caster.frames[index]
        hit = hit_on_plane((origin - corner) @ axes, direction @ axes, echo.distance)
        _keep_nearer(echo, hit, axes, index)
    for group in range(len(caster.groups)):
        near = met_by(caster.groups[group], origin, direction) if len(caster.balls) > 1 else 1
        while near != 0:
            index, near = LANES * group + first_lane(near), near & (near - 1)
            met = met_by(caster.balls[index], origin, direction)
            while met != 0:
                leaf, met = caster.tree.leaves[LANES * index + first_lane(met)], met & (met - 1)
                (corner, axes), shape = caster.frames[leaf.item], model.bodies[leaf.item].shape
                start, way = (origin - corner) @ axes, direction @ axes
                hit = first_hit(shape, caster.pending, start, way, echo.distance)
                _keep_nearer(echo, hit, axes, leaf.item)
    echo.distance = where(echo.distance < far, echo.distance, math.inf)


@kernel
def _keep_nearer(echo: Echo, hit: RayHit, axes: Mat, body: int) -> None:
    """Without a branch, which rays in no order would make dear."""
    nearer = hit.distance < echo.distance
    echo.distance = where(nearer, hit.distance, echo.distance)
    echo.normal = where(nearer, axes @ hit.normal, echo.normal)
    echo.body += nearer * (body - echo.body)


@surface_unit
def height_over_statics(work: Work, point: Vec, lookout: float) -> tuple[float, Vec]:
    """Along z, and its gradient. The ray starts higher up, since a foot may have sunk in."""
    origin, distance, normal = point + Z_AXIS * lookout, math.inf, Z_AXIS
    for body in work.model.bodies.part(work.model.moving_count, len(work.model.bodies)):
        corner, axes = frame_of(body.pose)
        start, way, hit = (origin - corner) @ axes, -Z_AXIS @ axes, RayHit(distance, ZERO)
        if math.isinf(body.radius):
            hit = hit_on_plane(start, way, distance)
        elif len(body.shape.parts) > 0:
            hit = first_hit(body.shape, work.walk.on_ray, start, way, distance)
        if hit.distance < distance:
            distance, normal = hit.distance, axes @ hit.normal
    return (distance - lookout, normal / normal.z) if distance > 0.0 else (0.0, ZERO)
