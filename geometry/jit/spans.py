"""What compiled code can do with a span or a buffer: index, iterate, take a part, and resize."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AttributeTemplate, bound_function, infer_getattr
from numba.extending import NativeValue, lower_builtin, unbox

from geometry.jit.records import (
    HEADER,
    POINTER,
    SPAN,
    WORD,
    WORD_BYTES,
    BufferFull,
    BufferType,
    CursorType,
    Span,
    SpanType,
    access,
    load,
    offset_by,
    store,
    words_in,
)
from geometry.jit.tracing import register

C_CONTIGUOUS = 0x38  # PyBUF_C_CONTIGUOUS


def _header(builder: Any, buffer: Any, name: str, value: Any = None) -> Any:
    field = offset_by(builder, buffer, HEADER.index(name))
    return access(builder, field, POINTER if name == "address" else WORD, value)


def _extent(builder: Any, kind: SpanType, span: Any) -> tuple[Any, Any]:
    """The first item's address, and the length."""
    if isinstance(kind, BufferType):
        return _header(builder, span, "address"), _header(builder, span, "length")
    return builder.extract_value(span, 0), builder.extract_value(span, 1)


def _span(builder: Any, address: Any, length: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [address, length], SPAN)


def _skip(builder: Any, item: types.Type, address: Any, count: Any) -> Any:
    return offset_by(builder, address, builder.mul(count, WORD(words_in(item))))


def _check(context: Any, builder: Any, relation: str, index: Any, length: Any) -> None:
    if config.BOUNDSCHECK:
        with cgutils.if_unlikely(
            builder, builder.not_(builder.icmp_unsigned(relation, index, length))
        ):
            context.call_conv.return_user_exc(builder, IndexError, (builder.function.name,))


def _item(context: Any, builder: Any, kind: SpanType, span: Any, index: Any) -> Any:
    address, length = _extent(builder, kind, span)
    _check(context, builder, "<", index, length)
    return _skip(builder, kind.item, address, index)


def _resize(context: Any, builder: Any, buffer: Any, length: Any) -> None:
    too_long = builder.icmp_signed(">", length, _header(builder, buffer, "capacity"))
    with cgutils.if_unlikely(builder, too_long):
        _header(builder, buffer, "wanted", length)
        context.call_conv.return_user_exc(builder, BufferFull, ())
    _header(builder, buffer, "length", length)


def _extend(context: Any, builder: Any, kind: BufferType, buffer: Any) -> Any:
    length = _header(builder, buffer, "length")
    _resize(context, builder, buffer, builder.add(length, WORD(1)))
    return _item(context, builder, kind, buffer, length)


def _on_spans(function: Callable[..., Any], result: Callable[[SpanType], Any]) -> Any:
    def result_type(kinds: tuple[types.Type, ...]) -> types.Type | None:
        indexed = len(kinds) == 1 or kinds[1] == types.int64
        return result(kinds[0]) if isinstance(kinds[0], SpanType) and indexed else None

    return lambda emit: register(function, result_type, emit)


@_on_spans(len, lambda span: types.int64)
def _length(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    return _extent(builder, signature.args[0], codes[0])[1]


@_on_spans(operator.getitem, lambda span: span.item)
def _get_item(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    kind = signature.args[0]
    return load(context, builder, kind.item, _item(context, builder, kind, *codes))


@_on_spans(operator.setitem, lambda span: types.none)
def _set_item(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    kind = signature.args[0]
    value = context.cast(builder, codes[2], signature.args[2], kind.item)
    store(context, builder, kind.item, _item(context, builder, kind, *codes[:2]), value)
    return context.get_dummy_value()


def as_floats(items: Span[Any]) -> Span[float]:
    """The same memory, number by number. Only compiled code may call it."""
    raise NotImplementedError


@_on_spans(as_floats, lambda span: SpanType(types.float64))
def _as_floats(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    address, length = _extent(builder, signature.args[0], codes[0])
    return _span(builder, address, builder.mul(length, WORD(words_in(signature.args[0].item))))


@infer_getattr
class _Methods(AttributeTemplate):
    key = SpanType

    @bound_function("span.part")
    def resolve_part(self, span: SpanType, arguments: Any, keywords: Any) -> Any:
        return SpanType(span.item)(types.int64, types.int64)

    @bound_function("buffer.resize")
    def resolve_resize(self, buffer: BufferType, arguments: Any, keywords: Any) -> Any:
        return types.none(types.int64)

    @bound_function("buffer.extend")
    def resolve_extend(self, buffer: BufferType, arguments: Any, keywords: Any) -> Any:
        return buffer.item()

    @bound_function("buffer.append")
    def resolve_append(self, buffer: BufferType, arguments: Any, keywords: Any) -> Any:
        return types.none(buffer.item)

    @bound_function("buffer.borrow")
    def resolve_borrow(self, buffer: BufferType, arguments: Any, keywords: Any) -> Any:
        return types.none(buffer)


@lower_builtin("span.part", SpanType, types.int64, types.int64)
def _part(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    kind, (span, start, stop) = signature.args[0], codes
    address, length = _extent(builder, kind, span)
    _check(context, builder, "<=", start, stop)
    _check(context, builder, "<=", stop, length)
    return _span(builder, _skip(builder, kind.item, address, start), builder.sub(stop, start))


@lower_builtin("buffer.resize", BufferType, types.int64)
def _resize_buffer(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    _resize(context, builder, *codes)
    return context.get_dummy_value()


@lower_builtin("buffer.extend", BufferType)
def _extend_buffer(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    kind = signature.args[0]
    return load(context, builder, kind.item, _extend(context, builder, kind, codes[0]))


@lower_builtin("buffer.append", BufferType, types.Any)
def _append(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    kind = signature.args[0]
    store(context, builder, kind.item, _extend(context, builder, kind, codes[0]), codes[1])
    return context.get_dummy_value()


@lower_builtin("buffer.borrow", BufferType, BufferType)
def _borrow(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    """From now on it stands for the other's memory, with a length of its own."""
    for name in HEADER:
        _header(builder, codes[0], name, _header(builder, codes[1], name))
    return context.get_dummy_value()


@lower_builtin("getiter", SpanType)
def _iterate(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    remaining = _span(builder, *_extent(builder, signature.args[0], codes[0]))
    return cgutils.alloca_once_value(builder, remaining)


@lower_builtin("iternext", CursorType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, codes: Any, result: Any) -> None:
    item = signature.args[0].yield_type
    address, length = _extent(builder, SpanType(item), builder.load(codes[0]))
    more = builder.icmp_signed(">", length, WORD(0))
    result.set_valid(more)
    with builder.if_then(more):
        result.yield_(load(context, builder, item, address))
        following = _skip(builder, item, address, WORD(1))
        builder.store(_span(builder, following, builder.sub(length, WORD(1))), codes[0])


@unbox(SpanType)
def _unbox_span(kind: SpanType, array: Any, c: Any) -> NativeValue:
    """The caller's reference keeps the array alive, so the view is released at once."""
    builder, view = c.builder, c.pyapi.alloca_buffer()
    flag = ir.IntType(32)
    signature = ir.FunctionType(flag, [array.type, view.type, flag])
    get_buffer = cgutils.get_or_insert_function(builder.module, signature, "PyObject_GetBuffer")
    failed = cgutils.is_not_null(
        builder, builder.call(get_buffer, [array, view, flag(C_CONTIGUOUS)])
    )
    address = access(builder, view, POINTER)  # Py_buffer starts: buf, obj, len
    size = access(builder, offset_by(builder, builder.bitcast(view, POINTER), 2), WORD)
    with builder.if_then(builder.not_(failed)):
        c.pyapi.release_buffer(view)
    length = builder.sdiv(size, WORD(WORD_BYTES * words_in(kind.item)))
    return NativeValue(_span(builder, address, length), is_error=failed)
