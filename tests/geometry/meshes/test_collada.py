"""COLLADA files."""

import re

import numpy as np
import pytest

from geometry import Box, Union
from tests.geometry.meshes.samples import (
    HOME,
    L_CORNERS,
    L_CUBES,
    L_FACES,
    STRIP,
    assert_same_mass,
    box,
    boxes,
    clearance,
    collada,
    collada_geometry,
    spaced,
)

pytestmark = pytest.mark.filterwarnings("error")

BOX = collada_geometry(box().vertices, box().faces)
SHAPE = '<instance_geometry url="#shape"/>'
VERTEX = '<input semantic="VERTEX" source="#corners" offset="0"/>'


@pytest.fixture
def load(load_bytes):
    return lambda text, **options: load_bytes("a.dae", text.encode(), **options)


def primitives(tag, runs, extra=""):
    return f"<{tag}>{VERTEX}{extra}{''.join(f'<p>{spaced(run)}</p>' for run in runs)}</{tag}>"


@pytest.mark.parametrize("up", ["X_UP", "Y_UP", "Z_UP"])
def test_the_unit_is_applied_and_the_up_axis_is_not(up, load):
    asset = f'<asset><unit name="inch" meter="0.0254"/><up_axis>{up}</up_axis></asset>'
    union = load(collada(BOX, f"<node><translate>0 0 10</translate>{SHAPE}</node>", asset), scale=2)
    assert_same_mass(union, boxes(np.multiply((1, 2, 3), 0.0508), (0, 0, 0.508)))


@pytest.mark.parametrize(
    "transforms",
    [
        "<translate>5 0 0</translate><rotate>0 0 2 90</rotate><rotate>0 0 0 0</rotate>",
        "<matrix>0 -1 0 5  1 0 0 0  0 0 1 0  0 0 0 1</matrix>",
        "<lookat>5 0 0  5 0 -4  -1 0 0</lookat>",
        "<scale>-1 1 1</scale><rotate>0 0 1 90</rotate><translate>0 5 0</translate>",
    ],
)
def test_transforms_nest_and_nodes_are_instanced(transforms, load):
    part = f'<node id="n"><translate>7 0 0</translate>{SHAPE}</node>'
    link = '<instance_node url="#n"/>'
    camera = '<node><matrix>nan</matrix><instance_camera url="#absent"/></node>'
    nodes = f"<node>{transforms}{link}</node><node>{link}</node>{camera}"
    union = load(collada(BOX, nodes, f"<library_nodes>{part}</library_nodes>"))
    expected = Union([(boxes((2, 1, 3), (5, 7, 0)), HOME), (boxes((1, 2, 3), (7, 0, 0)), HOME)])
    assert_same_mass(union, expected)


def test_a_mirrored_part_is_no_cavity(load):
    nodes = f"<node>{SHAPE}</node><node><scale>-0.5 0.5 0.5</scale>{SHAPE}</node>"
    assert_same_mass(load(collada(BOX, nodes)), Box(1, 2, 3))


@pytest.mark.parametrize(
    "surface",
    [
        primitives("tristrips", [STRIP[:7], STRIP[5:]]),
        primitives("trifans", [[0, 1, 3, 2, 6, 4, 5, 1], [7, 1, 5, 4, 6, 2, 3, 1]]),
        primitives("triangles", [box().faces[:5]]) + primitives("polygons", box().faces[5:]),
    ],
    ids=["strips", "fans", "mixed"],
)
def test_every_kind_of_surface(surface, load):
    text = collada(collada_geometry(box().vertices, primitives=surface))
    assert_same_mass(load(text), Box(1, 2, 3))


def test_concave_polygons_keep_their_outline(load):
    sizes = f"<vcount>{spaced([len(face) for face in L_FACES])}</vcount>"
    surface = primitives("polylist", [np.hstack(L_FACES)], sizes)
    union = load(collada(collada_geometry(L_CORNERS, primitives=surface)))
    assert_same_mass(union, boxes((1, 1, 1), *L_CUBES))
    assert clearance(union, (1.2, 1.2, 0.5)) > 0.1


def test_positions_may_lie_among_other_numbers(load):
    geometry = collada_geometry(np.insert(box().vertices, [0, 1], 9, axis=1), box().faces)
    geometry = geometry.replace('stride="3"', 'stride="5" offset="1"')
    geometry = geometry.replace('<param name="Y"/>', '<param/><param name="Y"/>')
    assert_same_mass(load(collada(geometry)), Box(1, 2, 3))


def test_a_skinned_mesh_is_loaded_in_its_bind_shape(load):
    library = """<library_controllers><controller id="c"><skin source="#shape">
        <bind_shape_matrix>1 0 0 5 0 1 0 0 0 0 1 0 0 0 0 1</bind_shape_matrix>
        </skin></controller></library_controllers>"""
    with pytest.warns(UserWarning, match="skins"):
        union = load(collada(BOX, '<node><instance_controller url="#c"/></node>', library))
    assert_same_mass(union, boxes((1, 2, 3), (5, 0, 0)))


OMITTED = {
    "points and lines": collada(BOX.replace("</mesh>", primitives("lines", [[0, 7]]) + "</mesh>")),
    "does not place": collada(BOX + BOX.replace('"shape"', '"spare"')),
    "units": collada(BOX, f'<node><asset><unit meter="2"/></asset>{SHAPE}</node>'),
}


@pytest.mark.parametrize("omitted", OMITTED)
def test_what_is_left_out_is_named(omitted, load):
    with pytest.warns(UserWarning, match=omitted):
        assert_same_mass(load(OMITTED[omitted]), Box(1, 2, 3))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_declared_encoding_may_be_wrong(encoding, load_bytes):
    text = "\r\n" + collada(BOX).replace("shape", "pièce")
    assert_same_mass(load_bytes("a.dae", text.encode(encoding)), Box(1, 2, 3))


def doubling(levels, leaf):
    links = (2 * f'<instance_node url="#{level + 1}"/>' for level in range(levels))
    nodes = "".join(f'<node id="{i}">{inner}</node>' for i, inner in enumerate([*links, leaf]))
    return collada(BOX, nodes)


REFUSED = {
    "XML entities": '<!DOCTYPE COLLADA [<!ENTITY a "1">]><COLLADA>&a;</COLLADA>',
    "DOCTYPE": '<!DOCTYPE COLLADA SYSTEM "side.dtd"><COLLADA/>',
    "comma in '-0,5'": collada(BOX.replace(".5", ",5")),
    "is nan": collada(BOX.replace("-0.5", "nan", 1)),
    "unit is 0.0": collada(BOX, extra='<asset><unit meter="0"/></asset>'),
    "'#shape', which it does not hold": collada(""),
    "in another file": collada(BOX, '<node><instance_node url="b.dae#n"/></node>'),
    "contain themselves": collada(BOX, '<node id="n"><instance_node url="#n"/></node>'),
    "the limit is 2,000,000": doubling(60, SHAPE),
    "1,000,000 nodes": doubling(60, ""),
    "fewer than the 9": collada(BOX.replace('count="8"', 'count="9"')),
    "the indices that it declares": collada(BOX.replace('count="12"', 'count="13"')),
    "holes": collada(BOX.replace("</mesh>", "<polygons><ph/></polygons></mesh>")),
    "is no <mesh>": collada('<geometry id="shape"><spline/></geometry>'),
    "<skew>": collada(BOX, f"<node><skew>45 0 1 0 1 0 0</skew>{SHAPE}</node>"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_refusals_say_why(reason, load):
    with pytest.raises(ValueError, match=rf"a\.dae.*{re.escape(reason)}"):
        load(REFUSED[reason])
