"""Records, spans and buffers: memory with named fields, which kernels reach through bare pointers.

Python owns the memory (see `Store`), so kernels neither allocate nor count references.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from types import NoneType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from geometry.jit.lanes import LanesType, Real, Six, dual_type, six_type

Item = TypeVar("Item")
WORD_BYTES = 8
WORD, POINTER = ir.IntType(64), ir.IntType(8).as_pointer()
SPAN = ir.LiteralStructType([POINTER, WORD])
HEADER = ("address", "length", "capacity", "wanted")


class Record:
    """Base of a mutable struct. Its annotations are its fields; kernels pass it by reference."""


class Span(Generic[Item]):
    """Items side by side: part of a buffer, or a C-contiguous array that Python keeps alive."""

    if TYPE_CHECKING:

        def __len__(self) -> int: ...
        def __iter__(self) -> Iterator[Item]: ...
        def __getitem__(self, index: int) -> Item: ...
        def __setitem__(self, index: int, item: Item) -> None: ...
        def part(self, start: int, stop: int) -> "Span[Item]": ...


class Buffer(Span[Item]):
    """A field of a record that holds a list. Items keep their place and contents on a resize."""

    if TYPE_CHECKING:

        def resize(self, length: int) -> None: ...
        def extend(self) -> Item: ...
        def append(self, item: Item) -> None: ...
        def borrow(self, other: "Buffer[Item]") -> None: ...


class BufferFull(Exception):
    """A kernel wants more room than a buffer has. Its store grows it, and calls again."""


class RecordType(types.Type):
    def __init__(self, record: type, real: types.Type) -> None:
        self.record, self.real = record, real
        super().__init__(f"{record.__module__}.{record.__name__}[{real}]")


class SpanType(types.IterableType):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"{type(self).__name__}[{item}]")

    @property
    def iterator_type(self) -> "CursorType":
        return CursorType(self.item)


class BufferType(SpanType):
    """Points at a `HEADER`."""


class CursorType(types.SimpleIteratorType):
    def __init__(self, item: types.Type) -> None:
        super().__init__(f"cursor[{item}]", item)


def _model(kind: type, llvm_type: Any) -> None:
    register_model(kind)(lambda manager, of: models.PrimitiveModel(manager, of, llvm_type))


_model(RecordType, POINTER)
_model(BufferType, POINTER)
_model(SpanType, SPAN)
_model(CursorType, SPAN.as_pointer())


@cache
def numba_type(annotation: Any, real: types.Type = types.float64) -> types.Type:
    """`Annotated[T, Dual]` is T with duals for its floats."""
    simple = {float: real, int: types.int64, bool: types.boolean, Real: dual_type, Six: six_type}
    simple[NoneType] = types.none
    if annotation in simple:
        return simple[annotation]
    origin, items = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return numba_type(items[0], dual_type)
    if origin is Union:  # with None, which only a substitution chooses
        return numba_type(items[0], real)
    if origin is tuple:
        return types.BaseTuple.from_types([numba_type(item, real) for item in items])
    if origin is Span:  # it points at memory that somebody else has laid out
        return SpanType(numba_type(items[0]))
    if origin is Buffer:
        return BufferType(numba_type(items[0], real))
    if issubclass(annotation, Record):
        return RecordType(annotation, real)
    members = [numba_type(member, real) for member in get_type_hints(annotation).values()]
    return types.BaseTuple.from_types(members, annotation)


@cache
def fields_of(kind: RecordType) -> dict[str, tuple[types.Type, int]]:
    """Each field's type and offset in words."""
    fields, offset = {}, 0
    for name, annotation in get_type_hints(kind.record, include_extras=True).items():
        fields[name] = numba_type(annotation, kind.real), offset
        offset += words_in(fields[name][0])
    return fields


@cache
def words_in(kind: types.Type) -> int:
    if isinstance(kind, RecordType):
        return sum(words_in(field) for field, _ in fields_of(kind).values())
    if isinstance(kind, types.BaseTuple):
        return sum(words_in(member) for member in kind)
    if isinstance(kind, LanesType):
        return kind.count
    if isinstance(kind, SpanType):
        return len(HEADER) if isinstance(kind, BufferType) else len(SPAN)
    return 1


def offset_by(builder: Any, pointer: Any, words: Any) -> Any:
    if isinstance(words, int):
        return builder.gep(pointer, [WORD(words * WORD_BYTES)], inbounds=True) if words else pointer
    return builder.gep(
        pointer, [builder.mul(words, WORD(WORD_BYTES), flags=["nsw"])], inbounds=True
    )


def access(builder: Any, pointer: Any, llvm_type: Any, value: Any = None) -> Any:
    """A load, or a store of `value`, marked so that LLVM knows floats never alias integers."""
    pointer = builder.bitcast(pointer, llvm_type.as_pointer())
    if value is None:
        instruction = builder.load(pointer, align=WORD_BYTES)
    else:
        instruction = builder.store(value, pointer, align=WORD_BYTES)
    name = "integer" if llvm_type == WORD else "pointer" if llvm_type == POINTER else "float"
    instruction.set_metadata("tbaa", _alias_class(builder.module, name))
    return instruction


@lru_cache(8)
def _alias_class(module: ir.Module, name: str) -> Any:
    family = module.add_metadata([name, module.add_metadata(["records"]), WORD(0)])
    return module.add_metadata([family, family, WORD(0)])


def _is_floats(kind: types.Type) -> bool:
    """Then one instruction moves it all, which is quicker to compile."""
    return (
        all(map(_is_floats, kind)) if isinstance(kind, types.BaseTuple) else kind == types.float64
    )


def _members(builder: Any, kind: types.BaseTuple, pointer: Any) -> Iterator[tuple[Any, Any]]:
    offset = 0
    for member in kind:
        yield member, offset_by(builder, pointer, offset)
        offset += words_in(member)


def load(context: Any, builder: Any, kind: types.Type, pointer: Any) -> Any:
    if isinstance(kind, RecordType | BufferType):
        return pointer
    if isinstance(kind, types.BaseTuple) and not _is_floats(kind):
        members = [load(context, builder, *member) for member in _members(builder, kind, pointer)]
        return context.make_tuple(builder, kind, members)
    if isinstance(kind, SpanType):
        length = access(builder, offset_by(builder, pointer, 1), WORD)
        return cgutils.make_anonymous_struct(builder, [access(builder, pointer, POINTER), length])
    if kind == types.boolean:
        return builder.trunc(access(builder, pointer, WORD), ir.IntType(1))
    return access(builder, pointer, context.get_value_type(kind))


def store(context: Any, builder: Any, kind: types.Type, pointer: Any, value: Any) -> None:
    if isinstance(kind, RecordType):
        cgutils.raw_memmove(builder, pointer, value, WORD(words_in(kind)), WORD_BYTES)
    elif isinstance(kind, SpanType):
        access(builder, pointer, POINTER, builder.extract_value(value, 0))
        access(builder, offset_by(builder, pointer, 1), WORD, builder.extract_value(value, 1))
    elif isinstance(kind, types.BaseTuple) and not _is_floats(kind):
        for i, member in enumerate(_members(builder, kind, pointer)):
            store(context, builder, *member, builder.extract_value(value, i))
    else:
        value = builder.zext(value, WORD) if kind == types.boolean else value
        access(builder, pointer, value.type, value)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> types.Type | None:
        return fields_of(kind).get(name, (None, 0))[0]


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, kind: RecordType, pointer: Any, name: str) -> Any:
    field, offset = fields_of(kind)[name]
    return load(context, builder, field, offset_by(builder, pointer, offset))


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, codes: Any, name: str) -> None:
    field, offset = fields_of(signature.args[0])[name]
    value = context.cast(builder, codes[1], signature.args[1], field)
    store(context, builder, field, offset_by(builder, codes[0], offset), value)


@unbox(RecordType)
def _unbox_record(kind: RecordType, address: Any, c: Any) -> NativeValue:
    return NativeValue(c.builder.inttoptr(c.pyapi.long_as_longlong(address), POINTER))
