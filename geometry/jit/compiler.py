"""`kernel` and `entry`: how our functions are compiled and cached.

numba optimises and assembles every function together with all that it calls, so a deep call tree
is compiled many times over. Here kernels are only translated, and each entry point is optimised
once. No fast-math flag is set, so a kernel gives the same bits wherever it is inlined.
"""

import gc
import hashlib
import logging
import sys
from collections.abc import Callable
from functools import cache, cached_property, wraps
from pathlib import Path
from typing import Any, get_type_hints

import numba
from numba import config, types
from numba.core import caching, codegen, compiler
from numba.core.registry import cpu_target

import geometry.jit.spans  # noqa: F401  (registers the operations on spans)
from geometry.jit.records import numba_type
from geometry.jit.tracing import Function, register

log = logging.getLogger("tangency")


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


@cache
def _source_stamp(package: str) -> bytes:
    """numba's own stamp covers one file, and misses a change to a callee in another."""
    digest = hashlib.sha256(bytes([bool(config.BOUNDSCHECK)]))
    for name in sorted({"geometry", package}):
        for path in sorted(Path(sys.modules[name].__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _source_stamp(function.__module__.partition(".")[0])
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, stamp
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        result = super().load_overload(signature, context)
        if result is None:
            log.info("Compiling %s. Later runs load it from the cache.", self._py_func.__name__)
        return result


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls, compiled for its annotations on first use.

    It releases the GIL. A record is passed as its store's address, and a span as a C-contiguous
    array whose type and size the caller has checked.
    """
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _compile(function)
        return compiled(*arguments)

    return call


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher = numba.njit(**options)(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:
        log.warning("No folder for compiled code is writable: set NUMBA_CACHE_DIR to keep it.")
    return dispatcher


def _compile(function: Callable[..., Any]) -> Any:
    hints = get_type_hints(function)
    del hints["return"]
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects that all stay in use
    try:
        return _dispatcher(function).compile(tuple(numba_type(hint) for hint in hints.values()))
    finally:
        if collecting:
            gc.enable()
