"""The entries of the contact cache, and a hash table to find those and pairs by key."""

from geometry.algebra import Vec
from geometry.jit import Buffer, Record, kernel
from geometry.tree import NONE

_MIXER = 0x2545F4914F6CDD1D  # odd, with well spread bits


class CacheEntry(Record):
    """A contact's impulse, or a pair's normal and features. These are only first guesses."""

    key: int
    vector: Vec
    features: int


class Slot(Record):
    key: int
    item: int


class Table(Record):
    slots: Buffer[Slot]


@kernel
def mix(key: int, more: int) -> int:
    mixed = (key + more) * _MIXER
    return mixed ^ (mixed >> 29)


@kernel
def clear_table(table: Table, count: int) -> None:
    """Make room for this many items."""
    size = 1
    while size <= 2 * count:
        size *= 2
    table.slots.resize(size)
    for slot in table.slots:
        slot.item = NONE


@kernel
def slot_for(table: Table, key: int) -> Slot:
    """The slot that holds this key, or else the empty one where it belongs."""
    mask = len(table.slots) - 1
    at = mix(key, 0) & mask
    while table.slots[at].item != NONE and table.slots[at].key != key:
        at = (at + 1) & mask
    return table.slots[at]


@kernel
def insert(table: Table, key: int, item: int) -> None:
    slot = slot_for(table, key)
    slot.key, slot.item = key, item
