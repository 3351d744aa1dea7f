"""`inline`: straight-line arithmetic that compiles by being run once on emitting numbers.

A traced function costs numba nothing to compile and leaves no call behind. One definition serves
floats and duals, and still runs as plain Python on floats.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from geometry.jit.lanes import DOUBLE, DUAL, LanesType, Real, Six, dual_type, six_type

Function = TypeVar("Function", bound=Callable[..., Any])

current_builder: ContextVar[Any] = ContextVar("current_builder")


def register(
    function: Callable[..., Any],
    result_type: Callable[[tuple[types.Type, ...]], types.Type | None],
    emit: Callable[[Any, Any, Any, Any], Any],
) -> None:
    """Teach numba a call to `function`. `result_type` gives None for foreign arguments."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[types.Type, ...], keywords: dict[str, Any]) -> Any:
            arguments = tuple(types.unliteral(argument) for argument in arguments)
            result = None if keywords else result_type(arguments)
            return None if result is None else result(*arguments)

        def get_impl_key(self, signature: Any) -> Any:
            return Template

    infer_global(function, types.Function(Template))
    lower_builtin(Template, types.VarArg(types.Any))(emit)


def inline(function: Function) -> Function:
    """Compile a function without branches on its arguments into each of its callers."""
    _register_traced(function, lambda arguments: True)
    return function


def _register_traced(
    function: Callable[..., Any], accepts: Callable[[tuple[types.Type, ...]], bool]
) -> None:
    def trace(builder: Any, kinds: tuple[types.Type, ...], codes: Any) -> tuple[types.Type, Any]:
        token = current_builder.set(builder)
        try:
            arguments = [_unpack(builder, *pair) for pair in zip(kinds, codes, strict=True)]
            return _pack(builder, function(*arguments))
        finally:
            current_builder.reset(token)

    @cache
    def result_type(kinds: tuple[types.Type, ...]) -> types.Type | None:
        if not accepts(kinds):
            return None
        signature = ir.FunctionType(ir.VoidType(), [_llvm_type(kind) for kind in kinds])
        scratch = ir.Function(ir.Module(), signature, "scratch")
        return trace(ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args)[0]

    register(
        function, result_type, lambda _, builder, sig, codes: trace(builder, sig.args, codes)[1]
    )


def _llvm_type(kind: types.Type) -> Any:
    return cpu_target.target_context.get_value_type(kind)


def _unpack(builder: Any, kind: types.Type, code: Any) -> Any:
    if not isinstance(kind, types.BaseTuple):
        return Six(builder, code) if kind == six_type else Real(builder, code)
    members = [_unpack(builder, k, builder.extract_value(code, i)) for i, k in enumerate(kind)]
    return kind.instance_class(*members) if isinstance(kind, types.BaseNamedTuple) else (*members,)


def _pack(builder: Any, value: Any) -> tuple[types.Type, Any]:
    if isinstance(value, tuple):
        kinds, codes = zip(*(_pack(builder, member) for member in value), strict=True)
        kind = types.BaseTuple.from_types(kinds, type(value))
        return kind, cgutils.make_anonymous_struct(builder, codes, _llvm_type(kind))
    if isinstance(value, Six):
        return six_type, value.code
    if not isinstance(value, Real):
        return types.float64, DOUBLE(float(value))
    kinds_by_code = {DUAL: dual_type, DOUBLE: types.float64, ir.IntType(1): types.boolean}
    return kinds_by_code.get(value.code.type, types.int64), value.code


def _has_operators(kinds: tuple[types.Type, ...]) -> bool:
    """Lanes have, and so have the named tuples that define their own."""
    return any(
        isinstance(kind, LanesType) or getattr(getattr(kind, "instance_class", 0), "TRACED", False)
        for kind in kinds
    )


for _name in ("add", "sub", "mul", "truediv", "matmul", "neg", "lt", "gt"):
    _register_traced(getattr(operator, _name), _has_operators)
for _name in ("iadd", "isub", "imul"):
    _register_traced(getattr(operator, _name), _has_operators)
_register_traced(operator.getitem, lambda kinds: kinds[0] == six_type)
