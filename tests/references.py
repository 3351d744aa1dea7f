"""Slow and obvious NumPy versions of the geometry, to test the kernels against."""

import numpy as np
from scipy.spatial.transform import Rotation

import geometry as g

KINDS = ("box", "polytope", "sphere", "ellipsoid", "capsule", "cylinder", "cone", "polygon")
ORIGIN = np.array([0, 0, 0, 1.0, 0, 0, 0])


def make_shape(kind, size=1.0, aspect=(1.0, 0.8, 0.6), seed=0):
    """A shape at most about `size` across. Polytopes and polygons are off their centroids."""
    rng, (x, y, z) = np.random.default_rng(seed), size * np.array(aspect)
    angles = (np.arange(6) + rng.uniform(-0.3, 0.3, 6)) * np.pi / 3
    cloud = rng.normal(size=(14, 3))
    cloud /= np.linalg.norm(cloud, axis=1)[:, None]
    return {
        "box": lambda: g.Box(x, y, z),
        "polytope": lambda: g.Polytope.from_vertices(cloud * (x, y, z) / 2),
        "sphere": lambda: g.Sphere(x / 2),
        "ellipsoid": lambda: g.Ellipsoid(x / 2, y / 2, z / 2),
        "capsule": lambda: g.Capsule(x / 4, z),
        "cylinder": lambda: g.Cylinder(x / 2.5, z),
        "cone": lambda: g.Cone(x / 2.5, y),
        "polygon": lambda: g.PaddedPolygon(
            np.c_[x * np.cos(angles), y * np.sin(angles)] / 2.5, z / 6
        ),
    }[kind]()


def turn(pose):
    return Rotation.from_quat(np.array(pose)[..., 3:], scalar_first=True)


def quaternion(rotation_vector):
    return Rotation.from_rotvec(rotation_vector).as_quat(scalar_first=True)


def random_poses(rng, spread, *count):
    orientation = rng.normal(size=(*count, 4))
    orientation /= np.linalg.norm(orientation, axis=-1, keepdims=True)
    return np.concatenate([spread * rng.normal(size=(*count, 3)), orientation], axis=-1)


def displaced(pose, delta):
    turned = Rotation.from_rotvec(delta[..., 3:]) * turn(pose)
    return np.concatenate([pose[..., :3] + delta[..., :3], turned.as_quat(scalar_first=True)], -1)


def reach(shape, pose, direction):
    """The support function, for unit directions."""
    d = turn(pose).inv().apply(np.array(direction, float))
    radial, axial = np.hypot(d[..., 0], d[..., 1]), d[..., 2]
    match shape:
        case g.Box(x, y, z):
            local = abs(d) @ (x, y, z) / 2
        case g.Polytope():
            local = (d @ shape.vertices.T).max(-1)
        case g.Sphere(radius):
            local = radius
        case g.Ellipsoid(a, b, c):
            local = np.linalg.norm(d * (a, b, c), axis=-1)
        case g.Capsule(radius, length):
            local = radius + abs(axial) * length / 2
        case g.Cylinder(radius, length):
            local = radius * radial + abs(axial) * length / 2
        case g.Cone(radius, height):
            local = np.maximum(0.75 * height * axial, radius * radial - height * axial / 4)
        case g.PaddedPolygon():
            local = (d[..., :2] @ shape.vertices.T).max(-1) + shape.radius
    return local + (np.array(direction) * np.array(pose)[..., :3]).sum(-1)


def outside(shape, pose, point):
    """Positive for a point outside the shape, and near the surface about its distance."""
    p = turn(pose).inv().apply(point - np.array(pose)[..., :3])
    radial, axial = np.hypot(p[..., 0], p[..., 1]), p[..., 2]
    match shape:
        case g.Box(x, y, z):
            return (abs(p) - np.array([x, y, z]) / 2).max(-1)
        case g.Polytope():
            return (p @ shape.normals.T - shape.offsets).max(-1)
        case g.Sphere(radius):
            return np.linalg.norm(p, axis=-1) - radius
        case g.Ellipsoid(a, b, c):
            level = np.linalg.norm(p / (a, b, c), axis=-1)
            return (
                (level - 1) * level / (np.linalg.norm(p / np.square([a, b, c]), axis=-1) + 1e-300)
            )
        case g.Capsule(radius, length):
            return np.hypot(radial, np.maximum(abs(axial) - length / 2, 0)) - radius
        case g.Cylinder(radius, length):
            return np.maximum(radial - radius, abs(axial) - length / 2)
        case g.Cone(radius, height):
            side = (height * radial + radius * (axial - 0.75 * height)) / np.hypot(radius, height)
            return np.maximum(side, -axial - height / 4)
        case g.PaddedPolygon():
            edges = np.roll(shape.vertices, -1, axis=0) - shape.vertices
            offsets = p[..., None, :2] - shape.vertices
            along = np.clip((offsets * edges).sum(-1) / (edges**2).sum(-1), 0, 1)
            to_edges = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(-1)
            inside = (edges[:, 0] * offsets[..., 1] >= edges[:, 1] * offsets[..., 0]).all(-1)
            return np.hypot(np.where(inside, 0, to_edges), axial) - shape.radius


def distance_error(a, pose_a, b, pose_b, found, rng, tries=20):
    """A length that bounds the error where the shapes are apart: the normal proves a lower bound
    and the witness points an upper one. In overlap, random directions try to do better."""

    def gap(n):
        return -reach(b, pose_b, -n) - reach(a, pose_a, n)

    span = found.point_b - found.point_a
    errors = [
        abs(gap(found.normal) - found.value),
        abs(np.linalg.norm(span, axis=-1) - abs(found.value)),
        outside(a, pose_a, found.point_a),
        outside(b, pose_b, found.point_b),
    ]
    for spread in np.geomspace(1e-4, 10, tries):
        other = found.normal + spread * rng.normal(size=found.normal.shape)
        errors.append(gap(other / np.linalg.norm(other, axis=-1, keepdims=True)) - found.value)
    return np.max(errors, axis=0)


def scaling_error(a, pose_a, b, pose_b, found):
    """A length: how far the contact points miss the shapes, or the plane that parts them."""
    normal = found.gradient[..., 6:9] / np.linalg.norm(found.gradient[..., 6:9], axis=-1)[..., None]
    errors = []
    for shape, pose, point, n in (
        (a, pose_a, found.point_a, normal),
        (b, pose_b, found.point_b, -normal),
    ):
        centre = pose[..., :3] + turn(pose).apply(np.array(shape.centroid))
        scaled = centre + found.value[..., None] * (point - centre)
        errors += [
            outside(shape, pose, point),
            reach(shape, pose, n) - (n * point).sum(-1),
            np.linalg.norm(scaled - found.point, axis=-1) / np.maximum(found.value, 1),
        ]
    return np.max(errors, axis=0)
