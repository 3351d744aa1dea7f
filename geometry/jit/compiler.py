"""`kernel` and `entry`: how our functions are compiled.

numba optimises and assembles every function together with all that it calls, so a deep call tree
is compiled many times over. Here kernels are only translated, and each entry point is optimised
once. No fast-math flag is set, so a kernel gives the same bits wherever it is inlined.
"""

import gc
from collections.abc import Callable
from functools import cache, cached_property, wraps
from typing import Any, cast, get_type_hints

import numba
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

import geometry.jit.spans  # noqa: F401  (registers the operations on spans)
from geometry.jit.cache import Cache
from geometry.jit.records import numba_type
from geometry.jit.tracing import Function, register
from tangency.sources import Sources


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into an entry point."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    @cached_property
    def needs(self) -> list[Any]:
        """Itself and all that it calls, for the entry point to link once."""
        return list(dict.fromkeys([self, *self._linking_libraries]))


def kernel(function: Function) -> Function:
    """Compile a function for the argument types of each caller. Only compiled code may call it."""

    @cache
    def translate(kinds: tuple[types.Type, ...]) -> Any:
        flags = compiler.Flags()
        flags.nrt, flags.error_model = False, "numpy"
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.no_rewrites = types.none not in kinds  # they are slow, but prune `is None` branches
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _UnoptimisedLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library)

    def emit(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        result = translate(signature.args)
        context.add_linking_libs(result.library.needs)
        return context.call_internal(builder, result.fndesc, result.signature, codes)

    register(function, lambda kinds: translate(kinds).signature.return_type, emit)
    return function


def cached(function: Function, **options: Any) -> Function:
    """`numba.njit` with our cache, for code on NumPy arrays that uses none of these extensions."""
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = Cache(function, Sources(function.__code__.co_filename))
    return cast(Function, dispatcher)


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls, compiled for its annotations on first use.

    It releases the GIL. A record is passed as its store's address, and a span as a C-contiguous
    array whose type and size the caller has checked.
    """
    dispatcher = cached(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
    )
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _compile(function, dispatcher)
        return compiled(*arguments)

    return call


def _compile(function: Callable[..., Any], dispatcher: Any) -> Any:
    if dispatcher is function:
        raise RuntimeError(
            "NUMBA_DISABLE_JIT is set, but tangency's kernels exist only as compiled code: unset it"
        )
    hints = get_type_hints(function)
    del hints["return"]
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects that all stay in use
    try:
        return dispatcher.compile(tuple(numba_type(hint) for hint in hints.values()))
    finally:
        if collecting:
            gc.enable()
