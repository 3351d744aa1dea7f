"""Units: functions that are compiled and cached on their own, and called through their address.

So they can be compiled side by side, shared between entry points, and left out where a world has no
use for them.
"""

import ctypes
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, get_type_hints

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from geometry.jit.cache import Cache
from geometry.jit.pipeline import Kinds, assemble
from geometry.jit.records import POINTER, numba_type
from tangency.sources import Sources

Substitutions = Mapping[Any, Any]  # annotations, and those that stand in for them


class Declaration(NamedTuple):
    sources: Sources
    feature: str | None  # without this it is never called
    for_python: bool


DECLARED: dict[Callable[..., Any], Declaration] = {}


class Unit:
    """A declared function, for one set of argument types."""

    def __init__(self, function: Callable[..., Any], kinds: Kinds) -> None:
        self.function, self.kinds, self.declaration = function, kinds, DECLARED[function]
        self.cache = Cache(function, self.declaration.sources)
        self.code: Any = None  # numba's result, once loaded
        self._address = ctypes.c_void_p()
        self._symbol = f"{function.__module__}.{function.__name__}{kinds}"
        binding.add_symbol(self._symbol, ctypes.addressof(self._address))

    def load(self) -> bool:
        """From the cache. False if it is not there."""
        with global_compiler_lock:
            if self.code is None:
                self._use(self.cache.load_overload(self.kinds, cpu_target.target_context))
        return self.code is not None

    def compile(self) -> None:
        result = None if self.declaration.for_python else result_type(self.function)
        code = assemble(self.function, self.kinds, result)
        with global_compiler_lock:
            self.cache.save_overload(self.kinds, code)
            self._use(code)

    def _use(self, code: Any) -> None:
        if code is not None:
            self._address.value = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
            self.code = code

    def emit_call(self, context: Any, builder: Any, codes: Any) -> Any:
        slot = builder.module.globals.get(self._symbol)
        address = builder.load(slot or ir.GlobalVariable(builder.module, POINTER, self._symbol))
        convention, result = context.call_conv, result_type(self.function)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):
            message = f"{self.function.__name__} is called, but its feature was not asked for"
            convention.return_user_exc(builder, RuntimeError, (message,))
        signature = convention.get_function_type(result, self.kinds)
        callee = builder.bitcast(address, signature.as_pointer())
        callee.args = [ir.Constant(kind, None) for kind in signature.args]  # numba reads its types
        status, value = convention.call_function(builder, callee, result, self.kinds, codes)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value


unit_of = cache(Unit)


@cache
def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    return get_type_hints(function, include_extras=True)


def result_type(function: Callable[..., Any]) -> types.Type:
    return numba_type(_hints(function)["return"])


def declared_unit(function: Callable[..., Any], substitutions: Substitutions) -> Unit:
    hints = (hint for name, hint in _hints(function).items() if name != "return")
    return unit_of(function, tuple(numba_type(substitutions.get(hint, hint)) for hint in hints))


def _callees(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    named = map(function.__globals__.get, function.__code__.co_names)
    return [callee for callee in named if inspect.isfunction(callee)]


@cache
def contents(function: Callable[..., Any]) -> tuple[int, list[Callable[..., Any]]]:
    """The size of a unit's own code in bytes, and the other units that it calls."""
    kernels, others = [function], list[Callable[..., Any]]()
    for kernel in kernels:
        for callee in _callees(kernel):
            if callee not in kernels and callee not in others:
                (others if callee in DECLARED else kernels).append(callee)
    return sum(len(kernel.__code__.co_code) for kernel in kernels), others


def needed_units(
    function: Callable[..., Any], substitutions: Substitutions, features: frozenset[str]
) -> list[Unit]:
    """Its own, and those that it can reach with these features. The largest come first."""
    functions = [function]
    for caller in functions:
        for callee in contents(caller)[1]:
            # Even one that is left out needs a place for its address.
            feature = declared_unit(callee, substitutions).declaration.feature
            if callee not in functions and feature in (None, *features):
                functions.append(callee)
    functions.sort(key=lambda found: -contents(found)[0])
    return [declared_unit(found, substitutions) for found in functions]
