"""The interpreter's own locks, which both Python and kernels can use, on every platform."""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from geometry.jit.records import POINTER, BufferFull
from geometry.jit.tracing import register

_FLAG = ir.IntType(32)
_allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
_on_lock = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)
_acquire = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)(
    ("PyThread_acquire_lock", ctypes.pythonapi)
)
_release = _on_lock(("PyThread_release_lock", ctypes.pythonapi))
free_lock = _on_lock(("PyThread_free_lock", ctypes.pythonapi))


def held_lock() -> int:
    """The address of a new one. Whoever acquires it sleeps until any thread releases it."""
    lock = int(_allocate())
    acquire(lock)
    return lock


def acquire(lock: int) -> None:
    _acquire(lock, 1)


def release(lock: int) -> None:
    _release(lock)


def repeat_call() -> None:
    """Leave the entry point, for its store to call it again."""
    raise BufferFull


def _calling(name: str, result: Any, *flags: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        kind = ir.FunctionType(result, [POINTER, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        builder.call(function, [builder.inttoptr(codes[0], POINTER), *flags])
        return context.get_dummy_value()

    return emit


def _emit_repeat(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    context.call_conv.return_user_exc(builder, BufferFull, ())
    builder.position_at_end(builder.append_basic_block("unreachable"))
    return context.get_dummy_value()


register(acquire, lambda kinds: types.none, _calling("PyThread_acquire_lock", _FLAG, _FLAG(1)))
register(release, lambda kinds: types.none, _calling("PyThread_release_lock", ir.VoidType()))
register(repeat_call, lambda kinds: types.none, _emit_repeat)
