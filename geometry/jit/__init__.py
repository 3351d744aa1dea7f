"""The few numba extensions that every kernel is written with. See docs/architecture.md."""

from geometry.jit.compiler import cached, compilation_unit, entry, kernel, optional_unit
from geometry.jit.lanes import Dual, Six
from geometry.jit.records import Buffer, Record, Span
from geometry.jit.reverse import vjp
from geometry.jit.store import Store, dtype_of, span_of
from geometry.jit.tracing import inline

__all__ = [
    "Buffer",
    "Dual",
    "Record",
    "Six",
    "Span",
    "Store",
    "cached",
    "compilation_unit",
    "dtype_of",
    "entry",
    "inline",
    "kernel",
    "optional_unit",
    "span_of",
    "vjp",
]
