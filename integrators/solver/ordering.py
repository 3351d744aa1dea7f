"""An order of elimination that keeps the factors sparse: least degree first, on bit sets."""

from typing import Any

from geometry.jit import Buffer, Record, Span, inline, kernel
from geometry.jit.lanes import Real
from geometry.tree import NONE
from integrators.solver.island import Entry, Node

BITS = 64


class Graph(Record):
    words: int  # in a row
    bits: Buffer[int]  # a row of neighbours for each vertex
    degrees: Buffer[int]
    places: Buffer[int]  # each vertex's place in the order
    parents: Buffer[int]  # a vertex comes before its parent, if it has one
    children: Buffer[int]  # how many are still to come


@inline
def _bit_count(word: Any) -> Any:
    return Real(word.builder, word.builder.ctpop(word.code))


@kernel
def _lowest_bit(word: int) -> int:
    return _bit_count((word & -word) - 1)


@kernel
def clear_graph(graph: Graph, count: int) -> None:
    graph.words = (count + BITS - 1) // BITS
    graph.bits.resize(count * graph.words)
    graph.degrees.resize(count)
    graph.places.resize(count)
    graph.parents.resize(count)
    graph.children.resize(count)
    for vertex in range(count):
        graph.parents[vertex], graph.children[vertex] = NONE, 0
    for i in range(len(graph.bits)):
        graph.bits[i] = 0


@kernel
def _row(graph: Graph, vertex: int) -> Span[int]:
    return graph.bits.part(vertex * graph.words, (vertex + 1) * graph.words)


@kernel
def connect(graph: Graph, a: int, b: int) -> None:
    _row(graph, a)[b // BITS] |= 1 << (b % BITS)
    _row(graph, b)[a // BITS] |= 1 << (a % BITS)


@kernel
def set_parent(graph: Graph, child: int, parent: int) -> None:
    connect(graph, child, parent)
    graph.parents[child] = parent
    graph.children[parent] += 1


@kernel
def _least_connected(graph: Graph) -> int:
    chosen, least = NONE, len(graph.places)
    for vertex in range(len(graph.places)):
        if (
            graph.degrees[vertex] < least
            and graph.places[vertex] == NONE
            and graph.children[vertex] == 0
        ):
            chosen, least = vertex, graph.degrees[vertex]
    return chosen


@kernel
def _count_neighbours(graph: Graph, vertex: int) -> None:
    graph.degrees[vertex] = 0
    for word in _row(graph, vertex):
        graph.degrees[vertex] += _bit_count(word)


@kernel
def eliminate(graph: Graph, most: float) -> float:
    """Fill in `places`. Each row is left with the neighbours that outlast its vertex.

    Returns the block products of a factorisation. It gives up once those are more than `most`.
    """
    count, degrees, places = len(graph.places), graph.degrees, graph.places
    for vertex in range(count):
        places[vertex] = NONE
        _count_neighbours(graph, vertex)
    chosen, products = NONE, 0.0
    for place in range(count):
        chosen = NONE if chosen == NONE else graph.parents[chosen]
        if chosen != NONE:
            graph.children[chosen] -= 1
        # Going on up a chain spares the search, which would make its cost quadratic.
        if chosen == NONE or graph.children[chosen] > 0 or degrees[chosen] > 1:
            chosen = _least_connected(graph)
        products += degrees[chosen] ** 2
        if products > most:
            break
        places[chosen], clique = place, _row(graph, chosen)
        for i in range(graph.words):
            word = clique[i]
            while word:
                neighbour = BITS * i + _lowest_bit(word)
                word &= word - 1
                row = _row(graph, neighbour)
                for j in range(graph.words):
                    row[j] |= clique[j]
                for gone in (chosen, neighbour):
                    row[gone // BITS] &= ~(1 << (gone % BITS))
                _count_neighbours(graph, neighbour)
    return products


@kernel
def lay_out(graph: Graph, nodes: Span[Node], entries: Buffer[Entry]) -> None:
    """Give each node its entries, from the end of a buffer."""
    for vertex in range(len(nodes)):
        first, row = len(entries), _row(graph, vertex)
        for i in range(graph.words):
            word = row[i]
            while word:
                place, at = graph.places[BITS * i + _lowest_bit(word)], len(entries)
                word &= word - 1
                entries.extend()
                while at > first and entries[at - 1].node > place:
                    entries[at].node = entries[at - 1].node
                    at -= 1
                entries[at].node = place
        nodes[graph.places[vertex]].entries = entries.part(first, len(entries))
