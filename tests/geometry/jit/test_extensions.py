"""Records, buffers, duals and 6-vectors, against NumPy."""

from typing import Annotated

import numpy as np
import pytest

from geometry.algebra import Vec, cross, norm, partials, six, sqrt, total, value, variables
from geometry.jit import (
    Buffer,
    Dual,
    Record,
    Six,
    Span,
    Store,
    dtype_of,
    entry,
    inline,
    kernel,
    vjp,
)
from tests.derivatives import differences


class Item(Record):
    number: int
    odd: bool
    place: Vec


class Shelf(Record):
    calls: int
    items: Buffer[Item]
    twist: Six
    dual: Annotated[Vec, Dual]


@entry
def fill(shelf: Shelf, count: int) -> int:
    shelf.calls += 1
    shelf.items.resize(0)
    for i in range(count):
        item = shelf.items.extend()
        item.number, item.odd, item.place = i, i % 2 == 1, Vec(1.0, 2.0, 3.0) * i
    odd = 0
    for item in shelf.items.part(min(2, count), count):
        odd += item.odd
    return odd


@inline
def formula(v):
    return norm(cross(v, Vec(1.0, -2.0, 0.5))) / sqrt(v.x * v.y)


@kernel
def doubled(v):
    return formula(v) * 2.0


@entry
def evaluate(shelf: Shelf, points: Span[Vec], results: Span[float], slopes: Span[Vec]) -> float:
    for i in range(len(points)):
        shelf.dual = variables(points[i], 12)
        results[2 * i], results[2 * i + 1] = doubled(points[i]), value(doubled(shelf.dual))
        slopes[i] = partials(doubled(shelf.dual), 12)
    shelf.twist = six(points[0], points[1]) * 3.0 - six(points[1], points[0])
    return total(shelf.twist * shelf.twist)


def test_a_record_has_the_layout_of_its_annotations():
    assert dtype_of(Item) == np.dtype([("number", "i8"), ("odd", "i8"), ("place", "f8", 3)])
    assert dtype_of(Shelf).itemsize == 8 * (1 + 4 + 8 + 3 * 16)


@pytest.mark.parametrize(("count", "calls"), [(0, 1), (32, 1), (33, 2), (1000, 4)])
def test_a_store_grows_a_full_buffer_and_calls_again(count, calls):
    store = Store(Shelf)
    assert store.call(fill, count) == len(range(3, count, 2))
    assert store.fields["calls"] == calls
    assert store["items"]["number"].tolist() == list(range(count))
    assert np.array_equal(store["items"]["place"], np.outer(range(count), (1, 2, 3)))


def test_one_definition_serves_floats_and_duals():
    points, store = np.random.default_rng(0).uniform(0.5, 2, (5, 3)), Store(Shelf)
    results, slopes = np.empty((5, 2)), np.empty((5, 3))
    square = store.call(evaluate, points, results, slopes)

    def reference(v):
        arm = np.cross(v, (1, -2, 0.5))
        return 2 * np.sqrt((arm * arm).sum(-1) / (v[..., 0] * v[..., 1]))

    assert results == pytest.approx(np.c_[reference(points), reference(points)], rel=1e-14)
    complex_step = reference(points[:, None] + 1e-30j * np.eye(3)).imag / 1e-30
    assert slopes == pytest.approx(complex_step, rel=1e-12)
    twist = 3 * points[:2].ravel() - points[1::-1].ravel()
    assert store.fields["twist"][:6] == pytest.approx(twist)
    assert square == pytest.approx(twist @ twist)


def test_an_array_that_is_not_contiguous_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        Store(Shelf).call(evaluate, np.ones((4, 3))[::2], np.empty(4), np.empty((2, 3)))


bent_vjp = vjp(lambda a, b: cross(a, b) * (a.x / b.y) - b)


@entry
def pull_back(seed: Span[Vec], vectors: Span[Vec], grads: Span[Vec]) -> int:
    grads[0], grads[1] = bent_vjp(seed[0], vectors[0], vectors[1])
    return 0


def test_a_traced_vjp_matches_differences():
    numbers, grads = np.random.default_rng(0).normal(size=(3, 3)), np.zeros((2, 3))
    pull_back(numbers[:1], numbers[1:], grads)

    def loss(delta):
        a, b = numbers[1:] + delta.reshape(2, 3)
        return numbers[0] @ (np.cross(a, b) * a[0] / b[1] - b)

    assert grads.ravel() == pytest.approx(differences(loss, 6), abs=1e-7)
