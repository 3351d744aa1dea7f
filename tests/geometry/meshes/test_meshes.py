"""Meshes as people export them. The tests generate every one."""

import json
import pickle
import re
import struct
import subprocess
import sys
import time
from itertools import product

import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from trimesh import Trimesh

from geometry import Box, Polytope, Sphere, Union
from geometry.meshes import decomposition, load_mesh

pytestmark = pytest.mark.filterwarnings("error")

HOME = (0, 0, 0, 1, 0, 0, 0)
TURN = Rotation.from_rotvec([0.3, -0.7, 0.5])
FORMATS = {
    "binary.stl": {"file_type": "stl"},
    "text.stl": {"file_type": "stl_ascii"},
    "text.obj": {"file_type": "obj"},
    "binary.ply": {"file_type": "ply"},
    "text.ply": {"file_type": "ply", "encoding": "ascii"},
    "binary.glb": {"file_type": "glb"},
}
TEXT_FORMATS = [name for name in FORMATS if name.startswith("text")]

# An L of three unit cubes. A fan from the first corner of its ends would leave the outline.
OUTLINE = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
L_CORNERS = [(x, y, z) for z in (0, 1) for x, y in OUTLINE]
L_FACES = [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
L_FACES += [[0, 5, 4, 3, 2, 1], [6, 7, 8, 9, 10, 11]]
L_CUBES = [(0.5, 0.5, 0.5), (1.5, 0.5, 0.5), (0.5, 1.5, 0.5)]


@pytest.fixture(scope="module", autouse=True)
def shared_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TANGENCY_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def without_coacd(monkeypatch):
    monkeypatch.setitem(sys.modules, "coacd", None)


@pytest.fixture
def load_bytes(tmp_path):
    def load(name, data, **options):
        (tmp_path / name).write_bytes(data)
        return load_mesh(tmp_path / name, **options)

    return load


def raw(vertices, faces):
    return Trimesh(vertices, faces, process=False)


def box(size=(1, 2, 3), centre=(0, 0, 0)):
    mesh = trimesh.creation.box(size)
    return raw(mesh.vertices + centre, mesh.faces)


def bracket():
    outline_triangles = np.array([(2, 3, 4), (2, 4, 5), (2, 5, 0), (2, 0, 1)])
    return trimesh.creation.extrude_triangulation(np.array(OUTLINE), outline_triangles, 1)


def inverted(mesh):
    return raw(mesh.vertices, mesh.faces[:, ::-1])


def soup(mesh):
    return raw(mesh.triangles.reshape(-1, 3), np.arange(mesh.faces.size).reshape(-1, 3))


def together(*meshes):
    return raw(*trimesh.util.append_faces([m.vertices for m in meshes], [m.faces for m in meshes]))


def exported(mesh, name):
    data = mesh.export(**FORMATS[name])
    return data.encode() if isinstance(data, str) else data


def boxes(size, *centres):
    return Union([(Box(*size), (*centre, 1, 0, 0, 0)) for centre in centres])


def assert_same_mass(shape, expected, tolerance=1e-9):
    if isinstance(expected, Trimesh):
        volume, centroid, inertia = expected.volume, expected.center_mass, expected.moment_inertia
    else:
        volume, centroid, inertia = expected.volume, expected.centroid, expected.inertia
    assert abs(shape.volume / volume - 1) < tolerance
    assert abs(shape.centroid - centroid).max() < tolerance * volume ** (1 / 3)
    assert abs(shape.inertia - inertia).max() < tolerance * inertia.max()


def clearance(union, points):
    """A lower bound on each point's distance from the pieces, negative inside one."""
    points = np.atleast_2d(points)
    return np.min([(points @ p.normals.T - p.offsets).max(1) for p, _ in union.parts], axis=0)


def corners(union):
    return [piece.vertices.tolist() for piece, _ in union.parts]


@pytest.mark.usefixtures("without_coacd")
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_loads_and_convex_parts_need_no_coacd(name, load_bytes):
    mesh = together(box(centre=(1, 2, 3)), box(centre=(5, 0, 0)))
    union = load_bytes(name.upper(), exported(mesh, name), scale=0.001)
    assert type(union) is Union
    assert [len(piece.normals) for piece, _ in union.parts] == [6, 6]
    assert_same_mass(union, boxes((1e-3, 2e-3, 3e-3), (1e-3, 2e-3, 3e-3), (5e-3, 0, 0)))


@pytest.mark.usefixtures("without_coacd")
def test_convex_gives_the_hull_of_the_vertices_in_use():
    mesh = bracket()
    hull = load_mesh(raw([*mesh.vertices, (9, 9, 9)], mesh.faces), scale=2, convex=True)
    assert isinstance(hull, Polytope)
    assert hull.volume == pytest.approx(3.5 * 8)


def test_a_point_cloud_has_only_a_hull(load_bytes):
    data = trimesh.PointCloud(box().vertices).export(file_type="ply")
    assert_same_mass(load_bytes("cloud.ply", data, convex=True), Box(1, 2, 3))
    with pytest.raises(ValueError, match=r"cloud\.ply.*convex=True"):
        load_bytes("cloud.ply", data)


def test_a_trimesh_is_neither_changed_nor_kept():
    mesh = inverted(soup(box())).copy()
    vertices, faces = mesh.vertices.copy(), mesh.faces.copy()
    union = load_mesh(mesh)
    assert np.array_equal(mesh.vertices, vertices)
    assert np.array_equal(mesh.faces, faces)
    mesh.vertices[:] = 0
    assert_same_mass(union, Box(1, 2, 3))


def test_glb_applies_nested_and_mirroring_transforms(load_bytes):
    scene, turn = trimesh.Scene(), trimesh.transformations.rotation_matrix(np.pi / 2, (0, 0, 1))
    scene.graph.update("arm", matrix=turn)
    scene.add_geometry(box(centre=(5, 0, 0)), "hand", "brick", parent_node_name="arm")
    scene.graph.update("twin", "arm", matrix=np.diag([-1.0, 1, 1, 1]), geometry="brick")
    union = load_bytes("scene.glb", scene.export(file_type="glb"))
    assert_same_mass(union, boxes((2, 1, 3), (0, 5, 0), (0, -5, 0)))


def edited_glb(**changes):
    data = exported(box(), "binary.glb")
    end = 20 + int.from_bytes(data[12:16], "little")
    contents = json.dumps(json.loads(data[20:end]) | changes).encode()
    contents += b" " * (-len(contents) % 4)
    rest = struct.pack("<I4s", len(contents), b"JSON") + contents + data[end:]
    return struct.pack("<4sII", b"glTF", 2, 12 + len(rest)) + rest


def test_side_files_are_never_opened(tmp_path):
    textured = edited_glb(
        images=[{"uri": "side.png"}],
        textures=[{"source": 0}],
        materials=[{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}],
    )
    (tmp_path / "a.glb").write_bytes(textured)
    (tmp_path / "b.obj").write_bytes(b"mtllib side.mtl\n" + exported(box(), "text.obj"))
    for name in ("side.png", "side.mtl"):
        (tmp_path / name).write_text("unused")
    script = """if True:
        import sys
        from geometry.meshes import load_mesh
        assert "trimesh" not in sys.modules and "coacd" not in sys.modules
        sys.addaudithook(lambda event, on: event == "open" and "side." in str(on) and print(on))
        print(round(load_mesh("a.glb").volume), round(load_mesh("b.obj").volume))
    """
    job = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (job.stdout.split(), job.stderr) == ([b"6", b"6"], b"")


@pytest.mark.parametrize("name", TEXT_FORMATS)
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\t").replace("\n", " \n\n  ").encode(),
        lambda text: text.upper().rstrip().encode(),
    ],
    ids=["BOM", "UTF-16", "bare UTF-16", "code page", "CRLF", "CR", "spacing", "capitals"],
)
def test_text_as_editors_save_it(name, saved, load_bytes):
    text = exported(box(), name).decode()
    text = re.sub(r"(?m)^(solid|#|comment).*", r"\1 pièce… vertex 1,5 mm", text)
    assert "pièce" in text
    assert_same_mass(load_bytes(name, saved(text)), Box(1, 2, 3))


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_decimal_commas_are_refused(name, load_bytes):
    data = re.sub(rb"\.5", b",5", exported(box(), name))
    with pytest.raises(ValueError, match=r"line \d+ has a comma.*decimal points"):
        load_bytes(name, data)


def test_binary_stl_may_begin_with_solid(load_bytes):
    data = b"solid part".ljust(80) + exported(box(), "binary.stl")[80:]
    assert_same_mass(load_bytes("part.stl", data), Box(1, 2, 3))


def test_obj_with_relative_indices_colours_and_continued_lines(load_bytes):
    lines = []
    for mesh in (box(), box(centre=(5, 0, 0))):
        lines += ["o C:\\parts\\", *(f"v {x} {y} {z} 1 0 0 # red" for x, y, z in mesh.vertices)]
        lines += [f"f {a}/1/1 {b}//1 \\\n {c}" for a, b, c in mesh.faces - 8]
    union = load_bytes("two.obj", "\n".join(lines).encode())
    assert_same_mass(union, boxes((1, 2, 3), (0, 0, 0), (5, 0, 0)))


def polygon_file(name):
    if name == "l.obj":
        lines = ["v {} {} {}".format(*corner) for corner in L_CORNERS]
        return "\n".join(lines + ["f " + " ".join(str(i + 1) for i in f) for f in L_FACES]).encode()
    header = (
        f"ply\nformat {name.removesuffix('.ply')} 1.0\nelement vertex 12\nproperty float x\n"
        "property float y\nproperty float z\nelement face 8\n"
        "property list uchar int vertex_indices\nproperty uchar red\nend_header\n"
    ).encode()
    rows = [("3f", corner) for corner in L_CORNERS]
    rows += [(f"B{len(face)}iB", [len(face), *face, 255]) for face in L_FACES]
    if name == "ascii.ply":
        return header + "\n".join(" ".join(map(str, row)) for _, row in rows).encode()
    return header + b"".join(struct.pack(">" + layout, *row) for layout, row in rows)


@pytest.mark.parametrize("name", ["l.obj", "ascii.ply", "binary_big_endian.ply"])
def test_concave_polygons_of_mixed_sizes(name, load_bytes):
    union = load_bytes(name, polygon_file(name))
    assert_same_mass(union, boxes((1, 1, 1), *L_CUBES))
    assert (clearance(union, L_CUBES) < 1e-9).all()
    assert clearance(union, (1.2, 1.2, 0.5)) > 0.1


def mixed(mesh):
    flipped = np.random.default_rng(0).random((len(mesh.faces), 1)) < 0.5
    return raw(mesh.vertices, np.where(flipped, mesh.faces[:, ::-1], mesh.faces))


def cracked(mesh):
    loose = soup(mesh)
    noise = np.random.default_rng(0).uniform(-1e-6, 1e-6, loose.vertices.shape)
    return raw(loose.vertices + noise, loose.faces)


FLAWS = {
    "inverted": inverted,
    "mixed winding": mixed,
    "duplicate vertices": lambda mesh: mixed(soup(mesh)),
    "cracks": cracked,
    "repeated faces": lambda mesh: raw(mesh.vertices, [*mesh.faces, *mesh.faces[:3]]),
    "repeated part": lambda mesh: together(mesh, mesh),
    "repeated soup": lambda mesh: soup(together(mesh, mesh)),
    "two-sided": lambda mesh: together(mesh, inverted(mesh)),
    "two-sided soup": lambda mesh: soup(together(mesh, inverted(mesh))),
    "collapsed faces": lambda mesh: raw(mesh.vertices, [*mesh.faces, (0, 0, 1), (2, 2, 2)]),
}


@pytest.mark.usefixtures("without_coacd")
@pytest.mark.parametrize("flaw", FLAWS)
def test_flaws_that_leave_no_doubt_are_mended_silently(flaw):
    egg = trimesh.creation.icosphere(2).apply_scale([1, 2, 3]).apply_translation([1, 0, 0])
    assert_same_mass(load_mesh(FLAWS[flaw](egg)), egg, 1e-5 if flaw == "cracks" else 1e-9)


@pytest.mark.usefixtures("without_coacd")
@pytest.mark.parametrize("wound", [soup, lambda mesh: soup(inverted(mesh))])
@pytest.mark.parametrize(
    "centres", [L_CUBES, [(0, 0, 0), (1, 1, 0), (2, 2, 1)], list(product(range(3), repeat=3))]
)
def test_parts_that_share_faces_edges_or_corners(centres, wound):
    mesh = together(*(box((1, 1, 1), centre) for centre in centres))
    union = load_mesh(wound(raw(TURN.apply(np.array(mesh.vertices)), mesh.faces)))
    assert len(union.parts) == len(centres)
    pose = (0, 0, 0, *TURN.as_quat(scalar_first=True))
    assert_same_mass(union, Union([(boxes((1, 1, 1), *centres), pose)]))


@pytest.mark.parametrize("second", [soup, inverted])
def test_overlapping_parts_count_once(second):
    mesh = together(box((2, 1, 1), (1, 0.5, 0.5)), second(box((1, 2, 1), (0.5, 1, 0.5))))
    assert_same_mass(load_mesh(mesh), boxes((1, 1, 1), *L_CUBES), 3e-3)
    assert_same_mass(load_mesh(soup(mesh)), boxes((1, 1, 1), *L_CUBES), 3e-3)


def test_a_part_within_another_that_winds_alike_is_no_cavity():
    mesh = together(box(), box((0.5, 0.5, 0.5)), inverted(box(centre=(5, 0, 0))))
    assert_same_mass(load_mesh(mesh), boxes((1, 2, 3), (0, 0, 0), (5, 0, 0)))


@pytest.mark.parametrize("wound", [lambda mesh: mesh, inverted])
def test_a_cavity_is_empty_but_for_what_floats_in_it(wound):
    rattle = together(box((4, 4, 4)), inverted(box((2.4, 3, 3), (0.2, 0, 0))), box((1, 1, 1)))
    union = load_mesh(wound(rattle))
    assert_same_mass(union, rattle)
    assert (clearance(union, [(1, 0, 0), (0, -1, 0), (1, 1, 1)]) > 0.2).all()
    assert (clearance(union, [(0, 0, 0), (0.1, 0.1, 1.8), (-1.7, 0.1, 0.1)]) < 1e-9).all()


@pytest.mark.parametrize(("size", "offset"), [(1e-3, 0), (1e3, 0), (1, 1e6)])
def test_size_and_origin_do_not_matter(size, offset):
    mesh = bracket()
    union = load_mesh(raw(mesh.vertices * size + offset, mesh.faces))
    assert len(union.parts) <= 3
    assert_same_mass(union, boxes([size] * 3, *np.multiply(L_CUBES, size) + offset), 1e-8)
    assert clearance(union, np.multiply((1.2, 1.2, 0.5), size) + offset) > 0.1 * size


def bore_radius(pieces):
    """About the z axis: the most by which a halfspace separates it from each piece's shadow."""
    angles = np.radians(np.arange(360))
    return min((p[:, :2] @ [np.cos(angles), np.sin(angles)]).min(0).max() for p in pieces)


# The widest bore is CoACD's, whose own hulls miss points by up to 2e-4 of the half size.
@pytest.mark.parametrize(
    ("bore", "length", "shortfall"),
    [(0.85, 60, 2e-4), (0.3, 0.05, 1e-6), (0.5, 3, 1e-6), (0.05, 2, 1e-6)],
)
def test_a_turned_tube_keeps_its_bore_and_its_wall(bore, length, shortfall):
    tube = trimesh.creation.annulus(bore, 1, length, sections=24)
    mesh = raw(TURN.apply(np.array(tube.vertices)), tube.faces)
    union = load_mesh(mesh)
    assert len(union.parts) <= 24
    assert bore_radius(p.vertices @ TURN.as_matrix() for p, _ in union.parts) > 0.8 * bore
    assert clearance(union, mesh.triangles_center).max() < shortfall
    assert_same_mass(union, mesh)


@pytest.mark.parametrize("thickness", [0.01, 2])
def test_a_block_keeps_its_screw_holes_and_is_solid_elsewhere(thickness, load_bytes):
    holes = np.array([(0.7, 0.6, 0.05), (-0.6, 0.7, 0.08), (-0.7, -0.7, 0.03), (0.5, -0.6, 0.1)])
    rim = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)
    points = np.vstack([*(hole[:2] + hole[2] * rim for hole in holes), *product((-1, 1), (-1, 1))])
    tiles = Delaunay(points).simplices
    tiles = tiles[np.ptp(tiles // 24, axis=1) > 0]
    block = trimesh.creation.extrude_triangulation(points, tiles, thickness)
    mesh = raw(TURN.apply(np.array(block.vertices)), block.faces)
    union = load_bytes("block.stl", exported(mesh, "binary.stl"))
    for x, y, radius in holes:
        pieces = (piece.vertices @ TURN.as_matrix() - (x, y, 0) for piece, _ in union.parts)
        assert bore_radius(pieces) > 0.8 * radius
    probes = np.random.default_rng(0).uniform((-1, -1, 0), (1, 1, thickness), (5000, 3))
    in_metal = (np.linalg.norm(probes[:, None, :2] - holes[:, :2], axis=2) > holes[:, 2]).all(1)
    assert clearance(union, TURN.apply(probes[in_metal])).max() < 1e-6


def test_a_finely_meshed_ring_keeps_its_narrow_hole():
    union = load_mesh(trimesh.creation.torus(1, 0.8, 100, 50))
    assert bore_radius(piece.vertices for piece, _ in union.parts) > 0.8 * 0.2


def test_a_small_cavity_is_carved_out_of_solid_metal():
    hollow = together(box((4, 4, 4)), inverted(trimesh.creation.icosphere(1, 0.5)))
    union = load_mesh(hollow)
    probes = np.random.default_rng(0).uniform(-2, 2, (5000, 3))
    assert clearance(union, probes[np.linalg.norm(probes, axis=1) > 0.5]).max() < 1e-6
    assert clearance(union, (0, 0, 0)) > 0.3
    assert_same_mass(union, hollow)


@pytest.fixture(scope="module")
def ring():
    mesh = trimesh.creation.annulus(0.8, 1, 1, sections=32)
    return mesh, load_mesh(mesh)


def test_the_mesh_gives_the_mass_when_nested_and_pickled(ring):
    mesh, union = ring
    assert sum(piece.volume for piece, _ in union.parts) > 1.005 * mesh.volume
    assert_same_mass(pickle.loads(pickle.dumps(Union([(union, HOME)]))), mesh)
    with_ball = Union([(union, HOME), (Sphere(0.78), HOME)])
    assert with_ball.volume == pytest.approx(mesh.volume + Sphere(0.78).volume, rel=1e-12)
    shifted = Union([(union, HOME), (union, (0, 0, 0.5, 1, 0, 0, 0))])
    longer = mesh.copy().apply_scale([1, 1, 1.5]).apply_translation([0, 0, 0.25])
    assert_same_mass(shifted, longer, 3e-3)


def test_a_leaky_tube_warns_keeps_its_bore_and_weighs_as_its_pieces(ring):
    mesh, _ = ring
    with pytest.warns(UserWarning, match="not watertight") as caught:
        union = load_mesh(raw(mesh.vertices, np.delete(mesh.faces, [2, 3, 50], axis=0)))
    assert caught[0].filename == __file__
    assert bore_radius(piece.vertices for piece, _ in union.parts) > 0.8 * 0.8
    assert_same_mass(union, Union(union.parts))
    assert union.volume == pytest.approx(mesh.volume, rel=0.1)


@pytest.mark.usefixtures("without_coacd")
def test_a_box_without_a_lid_is_its_hull(load_bytes):
    mesh = box()
    lidless = mixed(raw(mesh.vertices, mesh.faces[mesh.face_normals[:, 2] < 0.5]))
    with pytest.warns(UserWarning, match=r"open\.stl' is not watertight"):
        assert_same_mass(load_bytes("open.stl", exported(lidless, "binary.stl")), Box(1, 2, 3))


def test_flat_parts_are_left_out():
    sheet = raw(TURN.apply([(0, 0, 9), (5, 0, 9), (0, 5, 9)]).astype("f4"), [(0, 1, 2), (2, 1, 0)])
    line = raw([(7, 0, 0), (8, 0, 0), (9, 0, 0)], [(0, 1, 2)])
    with pytest.warns(UserWarning, match="without 2 of its parts, for being flat"):
        assert_same_mass(load_mesh(together(box(), sheet, line)), Box(1, 2, 3))
    for mesh, convex in product([sheet, line, box((1, 1, 0))], [False, True]):
        with pytest.raises(ValueError, match="it is flat"):
            load_mesh(mesh, convex=convex)


def test_loose_panels_give_their_hull():
    triangles = box().triangles
    shrunk = 0.99 * triangles + 0.01 * triangles.mean(1, keepdims=True)
    with pytest.warns(UserWarning, match="hull of all"):
        union = load_mesh(raw(shrunk.reshape(-1, 3), np.arange(36).reshape(-1, 3)))
    assert_same_mass(union, Box(1, 2, 3), 1e-3)


def test_decomposition_is_quiet_cached_and_repeatable(own_cache, monkeypatch, capfd):
    first = corners(load_mesh(bracket()))
    (entry,) = (own_cache / "meshes").iterdir()
    sound = entry.read_bytes()
    with monkeypatch.context() as patch:
        patch.delattr(decomposition, "_run_coacd")
        assert corners(load_mesh(bracket())) == first
        assert load_mesh(bracket(), scale=2).volume == pytest.approx(24)
    entry.write_bytes(sound[:200] + bytes(50) + sound[250:])
    assert corners(load_mesh(bracket())) == first
    assert entry.read_bytes()[200:250] == sound[200:250]
    assert capfd.readouterr() == ("", "")


def test_the_cache_tells_apart_geometry_settings_and_versions(own_cache, monkeypatch):
    monkeypatch.setattr(decomposition, "_run_coacd", lambda mesh: [mesh.vertices])
    mesh = bracket()
    load_mesh(mesh)
    load_mesh(raw(mesh.vertices**2, mesh.faces))
    monkeypatch.setitem(decomposition.SETTINGS, "seed", 1)
    load_mesh(mesh)
    monkeypatch.setattr("importlib.metadata.version", lambda name: "99")
    load_mesh(mesh)
    assert len(list((own_cache / "meshes").iterdir())) == 4


def test_an_unwritable_cache_costs_only_time(own_cache):
    own_cache.write_text("a file where the folder should be")
    assert clearance(load_mesh(bracket()), (1.2, 1.2, 0.5)) > 0.1


@pytest.mark.usefixtures("own_cache")
def test_a_failure_of_coacd_is_reported(monkeypatch):
    monkeypatch.setitem(decomposition.SETTINGS, "no_such_setting", 1)
    with pytest.raises(ValueError, match=r"coacd could not.*no_such_setting.*convex=True"):
        load_mesh(bracket())


@pytest.mark.usefixtures("without_coacd")
def test_a_missing_coacd_names_the_extra():
    with pytest.raises(ImportError, match=re.escape('pip install ".[meshes]"')):
        load_mesh(bracket())


def test_bad_arguments_are_named(tmp_path, load_bytes):
    with pytest.raises(FileNotFoundError, match=r"absent\.stl"):
        load_mesh(str(tmp_path / "absent.stl"))
    with pytest.raises(ValueError, match="not a file"):
        load_mesh(tmp_path)
    with pytest.raises(ValueError, match=r"part\.step.*none of \.stl, \.obj, \.ply, \.glb"):
        load_bytes("part.step", b"ISO-10303-21;")
    with pytest.raises(ValueError, match="path must be"):
        load_mesh(None)
    with pytest.raises(ValueError, match="scale must be positive"):
        load_mesh(box(), scale=-1)
    with pytest.raises(ValueError, match="convex must be True or False"):
        load_mesh(box(), convex="no")
    with pytest.raises(ValueError, match=r"the Trimesh.*no vertices"):
        load_mesh(Trimesh())
    with pytest.raises(ValueError, match=r"the Trimesh.*is nan"):
        load_mesh(raw(box().vertices * [1, 1, np.nan], box().faces))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    "spoiled",
    [
        lambda data: b"",
        lambda data: b" \n",
        lambda data: data[: len(data) // 2],
        lambda data: b"<html><body>404 Not Found</body></html>\n" * 9,
        lambda data: np.random.default_rng(0).bytes(2000),
    ],
    ids=["empty", "blank", "cut short", "web page", "noise"],
)
def test_a_damaged_file_is_named(name, spoiled, load_bytes):
    with pytest.raises(ValueError, match=f"cannot load '.*{name}'"):
        load_bytes(name, spoiled(exported(box(), name)))


STL, PLY = exported(box(), "binary.stl"), exported(box(), "binary.ply")
REFUSED = {
    "more.stl": (STL[:80] + b"\xff" * 4 + STL[84:], "declares 4,294,967,295 triangles"),
    "fewer.stl": (STL[:80] + struct.pack("<I", 5) + STL[84:], "5 triangles, but it holds 12"),
    "huge.ply": (PLY.replace(b"face 12", b"face 9000000000"), "the limit is 2,000,000"),
    "more.ply": (PLY.replace(b"face 12", b"face 1000000"), "holds fewer"),
    "fewer.ply": (PLY.replace(b"face 12", b"face 5"), "more than its header declares"),
    "stray.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "vertex 8, counting from 0, of only 3"),
    "zero.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "line 4.*counting from 1"),
    "crowd.glb": (edited_glb(nodes=[{"mesh": 0}] * 170_000), "the limit is 2,000,000"),
    "huge.glb": (edited_glb(accessors=[{"count": 10**10}] * 2), "more than 256,000,000"),
    "side.glb": (edited_glb(buffers=[{"uri": "side.bin"}]), r"side file 'side\.bin'"),
    "draco.glb": (edited_glb(extensionsUsed=["KHR_draco_mesh_compression"]), "uses KHR_draco"),
    "loop.glb": (edited_glb(nodes=[{"children": [1]}, {"mesh": 0, "children": [0]}]), "parent"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_say_why(name, load_bytes):
    data, reason = REFUSED[name]
    with pytest.raises(ValueError, match=f"{name}.*{reason}"):
        load_bytes(name, data)


@pytest.mark.parametrize(("count", "limit"), [(2_000_001, "2,000,000"), (10**8, "256,000,000")])
def test_a_file_past_a_limit_is_refused_quickly(count, limit, tmp_path):
    path = tmp_path / "large.stl"
    with path.open("wb") as file:
        file.write(bytes(80) + struct.pack("<I", count))
        file.truncate(min(84 + 50 * count, 256_000_001))
    start = time.process_time()
    with pytest.raises(ValueError, match=f"large.stl.*the limit is {limit}"):
        load_mesh(path)
    assert time.process_time() - start < 2
