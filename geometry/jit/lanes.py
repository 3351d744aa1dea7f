"""Numbers that emit LLVM instructions when they are computed with: floats, duals and 6-vectors."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

PARTIALS = 15
DOUBLE, INDEX = ir.DoubleType(), ir.IntType(32)
DUAL, SIX = ir.VectorType(DOUBLE, PARTIALS + 1), ir.VectorType(DOUBLE, 8)


class LanesType(types.Type):
    """Doubles held in one LLVM vector."""

    def __init__(self, name: str, count: int) -> None:
        self.count = count
        super().__init__(name)

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if self == dual_type and other == types.float64 else None


dual_type, six_type = LanesType("Dual", DUAL.count), LanesType("Six", SIX.count)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(DOUBLE, lanes.count))


@lower_cast(types.Float, LanesType)
def _constant_dual(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return Real(builder, value).lifted().code


def _splat(builder: Any, scalar: Any, vector: ir.VectorType) -> Any:
    first = builder.insert_element(vector(None), scalar, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, vector.count)(None))


def _arithmetic(builder: Any, instruction: str, a: Any, b: Any) -> Any:
    """In vectors, a sum with a product is fused here and not by LLVM, whose choice would depend on
    the inlining. Plain floats are never fused, so that a × a is exactly zero."""
    if instruction in ("fadd", "fsub") and isinstance(a.type, ir.VectorType):
        if instruction == "fadd" and getattr(b, "opname", "") != "fmul":
            a, b = b, a
        if getattr(b, "opname", "") == "fmul":
            left, right = b.operands
            signature, name = (
                ir.FunctionType(a.type, [a.type] * 3),
                f"llvm.fmuladd.v{a.type.count}f64",
            )
            fused = cgutils.get_or_insert_function(builder.module, signature, name)
            return builder.call(
                fused, [left if instruction == "fadd" else builder.fneg(left), right, a]
            )
    return getattr(builder, instruction)(a, b)


class StructuralZero(float):
    """Emits nothing. A plain 0.0 must, since 0 × ∞ is not 0."""

    def __mul__(self, other: Any) -> Any:
        return self if isinstance(other, Real | float | int) else NotImplemented

    def __add__(self, other: Any) -> Any:
        return other

    def __sub__(self, other: Any) -> Any:
        return -other

    def __rsub__(self, other: Any) -> Any:
        return other

    def __neg__(self) -> float:
        return self

    __radd__, __rmul__ = __add__, __mul__


class Real:
    """A float, or a dual number: its value in lane 0 and its partial derivatives after it."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    @property
    def is_dual(self) -> bool:
        return bool(self.code.type == DUAL)

    def coerce(self, number: Real | float) -> Real:
        """A Python constant or a compiled integer as a float; anything else as it is."""
        if not isinstance(number, Real):
            return Real(self.builder, DOUBLE(float(number)))
        if isinstance(number.code.type, ir.IntType):
            convert = self.builder.uitofp if number.code.type.width == 1 else self.builder.sitofp
            return Real(self.builder, convert(number.code, DOUBLE))
        return number

    def value(self) -> Real:
        return self.lane(0) if self.is_dual else self.coerce(self)

    def lifted(self) -> Real:
        return self if self.is_dual else Real(self.builder, DUAL(None)).with_lane(0, self)

    def lane(self, index: Real | int) -> Real:
        return Real(self.builder, self.builder.extract_element(self.code, _index(index)))

    def with_lane(self, index: Real | int, number: Real | float) -> Real:
        element = self.coerce(number).code
        return Real(self.builder, self.builder.insert_element(self.code, element, _index(index)))

    def is_nonzero(self) -> Real:
        """In any lane."""
        flags = self.builder.fcmp_unordered("!=", self.code, self.code.type(None))
        mask = self.builder.bitcast(flags, ir.IntType(DUAL.count if self.is_dual else 1))
        return Real(self.builder, self.builder.icmp_unsigned("!=", mask, mask.type(0)))

    def magnitude(self) -> Real:
        """The largest absolute value in any lane."""
        kind, name = self.code.type, f"v{DUAL.count}f64" if self.is_dual else "f64"
        declared = partial(cgutils.get_or_insert_function, self.builder.module)
        code = self.builder.call(
            declared(ir.FunctionType(kind, [kind]), f"llvm.fabs.{name}"), [self.code]
        )
        if self.is_dual:
            largest = declared(ir.FunctionType(DOUBLE, [kind]), f"llvm.vector.reduce.fmax.{name}")
            code = self.builder.call(largest, [code], fastmath=("nnan",))
        return Real(self.builder, code)

    def call(self, intrinsic: str) -> Real:
        """An LLVM intrinsic, such as sqrt, of the value alone."""
        signature = ir.FunctionType(DOUBLE, [DOUBLE])
        name = f"llvm.{intrinsic}.f64"
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return Real(self.builder, self.builder.call(function, [self.value().code]))

    def chain(self, value: Real, slope: Real) -> Real:
        """f(self), given f and f' at this number's value."""
        return (self * slope).with_lane(0, value) if self.is_dual else value

    def choose(self, if_true: Real | float, if_false: Real | float) -> Real:
        a, b = self.coerce(if_true)._matched(if_false)
        return Real(self.builder, self.builder.select(self.code, a.code, b.code))

    def choose_lanes(self, if_true: Six, if_false: Six) -> Six:
        return Six(self.builder, self.builder.select(self.code, if_true.code, if_false.code))

    def bits(self) -> Any:
        """The lanes' flags as an integer."""
        mask = self.builder.bitcast(self.code, ir.IntType(SIX.count))
        return Real(self.builder, self.builder.zext(mask, ir.IntType(64)))

    def trailing_zeros(self) -> Real:
        return Real(self.builder, self.builder.cttz(self.code, ir.IntType(1)(0)))

    def _matched(self, other: Real | float) -> tuple[Real, Real]:
        a, b = self.coerce(self), self.coerce(other)
        return (a.lifted(), b.lifted()) if a.is_dual or b.is_dual else (a, b)

    def _lanewise(self, instruction: str, other: Real | float) -> Real:
        a, b = self._matched(other)
        return Real(self.builder, _arithmetic(self.builder, instruction, a.code, b.code))

    def _compare(self, relation: str, other: Real | float) -> Real:
        a, b = self.value(), self.coerce(other).value()
        return Real(self.builder, self.builder.fcmp_ordered(relation, a.code, b.code))

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Real | float | int) or isinstance(other, StructuralZero):
            return NotImplemented
        a, b = self.coerce(self), self.coerce(other)
        if a.is_dual and b.is_dual:
            return a * b.value() + b.with_lane(0, 0.0) * a.value()
        if b.is_dual:
            a, b = b, a
        factor = _splat(self.builder, b.code, DUAL) if a.is_dual else b.code
        return Real(self.builder, self.builder.fmul(a.code, factor))

    def __truediv__(self, other: Real | float) -> Real:
        divisor = self.coerce(other)
        if not (self.is_dual or divisor.is_dual):
            return self._lanewise("fdiv", divisor)
        inverse = 1.0 / divisor.value()
        return self * divisor.chain(inverse, -inverse * inverse)

    def __add__(self, other: Real | float) -> Real:
        return self if isinstance(other, StructuralZero) else self._lanewise("fadd", other)

    def __sub__(self, other: Real | float) -> Real:
        return self if isinstance(other, StructuralZero) else self._lanewise("fsub", other)

    def __rsub__(self, other: float) -> Real:
        return self.coerce(other) - self

    def __rtruediv__(self, other: float) -> Real:
        return self.coerce(other) / self

    def __neg__(self) -> Real:
        return self * -1.0

    def __lt__(self, other: Real | float) -> Real:
        return self._compare("<", other)

    def __gt__(self, other: Real | float) -> Real:
        return self._compare(">", other)

    __radd__, __rmul__ = __add__, __mul__


def _index(index: Real | int) -> Any:
    return index.code if isinstance(index, Real) else INDEX(index)


if TYPE_CHECKING:
    Dual = float  # kernels are written once for floats and duals alike
else:
    Dual = Real


class Six:
    """A 6-vector in one SIMD register, such as a velocity or a wrench. Two lanes are spare."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    def _lanes_of(self, other: Six | float) -> Any:
        if isinstance(other, Six):
            return other.code
        return _splat(self.builder, Real(self.builder, self.code).coerce(other).code, SIX)

    def _lanewise(self, instruction: str, other: Six | float) -> Six:
        code = _arithmetic(self.builder, instruction, self.code, self._lanes_of(other))
        return Six(self.builder, code)

    def with_lane(self, index: int, number: float) -> Six:
        return Six(self.builder, Real(self.builder, self.code).with_lane(index, number).code)

    def only(self, lanes: range) -> Six:
        """These lanes, and zeros in the others."""
        picks = [i if i in lanes else SIX.count for i in range(SIX.count)]
        mask = ir.VectorType(INDEX, SIX.count)(picks)
        return Six(self.builder, self.builder.shuffle_vector(self.code, SIX(None), mask))

    def exceeds(self, other: Six | float) -> Real:
        """A flag for each lane, for `choose_lanes`."""
        return Real(self.builder, self.builder.fcmp_ordered(">", self.code, self._lanes_of(other)))

    def swapped(self, distance: int) -> Six:
        """Each lane with the one whose index differs in this bit."""
        mask = ir.VectorType(INDEX, SIX.count)([i ^ distance for i in range(SIX.count)])
        return Six(self.builder, self.builder.shuffle_vector(self.code, self.code, mask))

    def __getitem__(self, index: int) -> Any:
        return Real(self.builder, self.code).lane(index)

    def __add__(self, other: Six) -> Six:
        return self._lanewise("fadd", other)

    def __sub__(self, other: Six | float) -> Six:
        return self._lanewise("fsub", other)

    def __mul__(self, other: Six | float) -> Six:
        return self._lanewise("fmul", other)

    def __neg__(self) -> Six:
        return self * -1.0

    __rmul__ = __mul__
