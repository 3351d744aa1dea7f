import numpy as np
import pytest

from geometry.algebra import Vec
from geometry.jit import Span, Store, entry
from geometry.tree import Tree, build, next_overlap


@entry
def count_hits(tree: Tree, corners: Span[Vec], hits: Span[int]) -> None:
    build(tree)
    at = next_overlap(tree.nodes, 0, corners[0], corners[1])
    while at < len(tree.nodes):
        hits[tree.nodes[at].item] += 1
        at = next_overlap(tree.nodes, at + 1, corners[0], corners[1])


@pytest.mark.parametrize("count", [1, 2, 3, 50, 1000])
@pytest.mark.parametrize("spread", [(1, 1, 1), (1, 0, 0), (0, 0, 0)], ids=["cloud", "row", "point"])
def test_the_tree_finds_what_trying_every_box_finds(count, spread):
    rng, tree = np.random.default_rng(count), Store(Tree)
    leaves, hits = np.zeros(count, tree["leaves"].dtype), np.zeros(count, np.int64)
    leaves["low"] = low = rng.normal(size=(count, 3)) * spread
    leaves["high"], leaves["item"] = low + 0.3, np.arange(count)
    tree["leaves"] = leaves
    tree.call(count_hits, np.array([[-0.5, -0.5, -0.5], [0.4, 0.4, 0.4]]), hits)
    assert hits.tolist() == ((low <= 0.4) & (low + 0.3 >= -0.5)).all(1).tolist()
