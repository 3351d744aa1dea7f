"""`kernel`, `compilation_unit` and `entry`: the three ways in which our functions are compiled."""

from collections.abc import Callable
from functools import cache, partial, update_wrapper
from typing import Any, cast

import numba

import geometry.jit.spans  # noqa: F401  (registers the operations on spans)
from geometry.jit.building import build
from geometry.jit.cache import Cache
from geometry.jit.pipeline import translate
from geometry.jit.progress import compile_progress
from geometry.jit.tracing import Function, register
from geometry.jit.units import (
    DECLARED,
    Declaration,
    Substitutions,
    Unit,
    declared_unit,
    needed_units,
    result_type,
    unit_of,
)
from tangency.sources import Sources


def kernel(function: Function) -> Function:
    """Compile a function for the argument types of each caller. Only compiled code may call it."""
    translated = cache(partial(translate, function))

    def emit(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs(result.library.needs)
        return context.call_internal(builder, result.fndesc, result.signature, codes)

    register(function, lambda kinds: translated(kinds).signature.return_type, emit)
    return function


def compilation_unit(function: Function, feature: str | None = None) -> Function:
    """A kernel that is compiled on its own. Its arguments have exactly their annotated types."""

    def emit(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        return unit_of(function, signature.args).emit_call(context, builder, codes)

    DECLARED[function] = Declaration(Sources(function.__code__.co_filename), feature, False)
    register(function, lambda kinds: result_type(function), emit)
    return function


def optional_unit(feature: str) -> Callable[[Function], Function]:
    """A unit that is compiled only when an entry point is asked for this feature."""
    return lambda function: compilation_unit(function, feature)


class Entry:
    """A function that Python calls, compiled for its annotations on first use.

    It releases the GIL. A record is passed as its store's address, and a span as a C-contiguous
    array whose type and size the caller has checked.

    Args:
        substitutions: Other types for some annotations, in the units that it calls.
    """

    def __init__(
        self, function: Callable[..., Any], substitutions: Substitutions | None = None
    ) -> None:
        update_wrapper(self, function)
        DECLARED[function] = Declaration(Sources(function.__code__.co_filename), None, True)
        self._function, self._substitutions = function, substitutions or {}
        self.compiled = cache(self._compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled()(*arguments)

    def units(self, features: frozenset[str]) -> list[Unit]:
        return needed_units(self._function, self._substitutions, features)

    def _compiled(self, features: frozenset[str] = frozenset()) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "NUMBA_DISABLE_JIT is set, but tangency's kernels exist only as compiled code: "
                "unset it"
            )
        function = self._function
        build(self.units(features), [function.__module__, function.__name__, *features])
        return cast(
            Callable[..., Any], declared_unit(function, self._substitutions).code.entry_point
        )


entry = Entry


def cached(function: Function) -> Function:
    """`numba.njit` with our cache, for code on NumPy arrays that uses none of these extensions."""
    dispatcher: Any = numba.njit(function)
    if dispatcher is not function:
        dispatcher._cache = Cache(function, Sources(function.__code__.co_filename))
        dispatcher.compile = compile_progress()(dispatcher.compile)
    return cast(Function, dispatcher)
