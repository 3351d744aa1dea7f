"""3MF files."""

import re

import pytest

from geometry import Box
from tests.geometry.meshes.samples import (
    archive,
    assert_same_mass,
    box,
    boxes,
    model,
    model_object,
)

pytestmark = pytest.mark.filterwarnings("error")

BOX = model_object(box())


@pytest.mark.parametrize(
    ("unit", "metres"), [("", 1e-3), ('unit="micron"', 1e-6), ('unit="inch"', 0.0254)]
)
def test_the_unit_is_applied(unit, metres, load_bytes):
    union = load_bytes("a.3mf", archive(model(BOX, attributes=unit)))
    assert_same_mass(union, Box(metres, 2 * metres, 3 * metres))


def test_components_are_placed_from_other_parts(load_bytes):
    pair = """<object id="1"><components>
        <component p:path="/3D/Objects/Box.model" objectid="1" transform="1 0 0 0 1 0 0 0 1 5 0 0"/>
        <component p:path="/3D/Objects/Box.model" objectid="1"/></components></object>"""
    item = '<item objectid="1" transform="0 1 0 -1 0 0 0 0 1 0 0 7"/>'
    link = '<Relationship Type="x/3dmodel" Target="/top"/>'
    others = {
        "_rels/.rels": f"<Relationships>{link}</Relationships>",
        "top": model(pair, item, 'unit="meter" requiredextensions="p"'),
        "3D/Objects/box.model": model(BOX, ""),
    }
    union = load_bytes("a.3mf", archive("unused", others))
    assert_same_mass(union, boxes((2, 1, 3), (0, 0, 7), (0, 5, 7)))


@pytest.mark.parametrize(
    ("item", "omitted"), [("", "does not place"), ('<item objectid="2"/>', "supports")]
)
def test_what_is_left_out_is_named(item, omitted, load_bytes):
    support = model_object(box(centre=(5, 0, 0)), 'id="2" type="support"')
    with pytest.warns(UserWarning, match=omitted):
        union = load_bytes("a.3mf", archive(model(BOX + support, '<item objectid="1"/>' + item)))
    assert_same_mass(union, Box(1, 2, 3))


LOOP = '<object id="1"><components><component objectid="1"/></components></object>'
REFUSED = {
    "XML entities": '<!DOCTYPE model [<!ENTITY a "0.5">]>' + model(BOX.replace('"0.5', '"&a;')),
    "comma in '-0,5'": model(BOX.replace(".5", ",5")),
    "unit 'mile'": model(BOX, attributes='unit="mile"'),
    "'2', which it does not hold": model(BOX, '<item objectid="1"/><item objectid="2"/>'),
    "has no 'absent'": model(BOX, '<item objectid="1" p:path="/absent"/>'),
    "have the id '1'": model(BOX + BOX),
    "contain themselves": model(LOOP),
    "12 finite numbers": model(BOX, '<item objectid="1" transform="1 0 0"/>'),
    "needs 'beams'": model(BOX, attributes='xmlns:b="beams" requiredextensions="b"'),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_refusals_say_why(reason, load_bytes):
    with pytest.raises(ValueError, match=rf"a\.3mf.*{re.escape(reason)}"):
        load_bytes("a.3mf", archive(REFUSED[reason]))


def test_the_limit_on_bytes_holds_for_what_is_unpacked(monkeypatch, load_bytes):
    monkeypatch.setattr("geometry.meshes.mesh.MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="when unpacked, and the limit is 10,000"):
        load_bytes("a.3mf", archive(model(BOX) + " " * 10_000))
