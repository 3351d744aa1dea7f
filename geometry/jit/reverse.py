"""`vjp`: reverse-mode derivatives of traced arithmetic, made while it compiles.

The function is traced on floats, and its instructions are then walked backwards. The cotangent may
be floats, duals or `Six`es, so one pass can carry several rows of a Jacobian in their lanes.
"""

from collections.abc import Callable, Iterator
from typing import Any

from geometry.jit.lanes import Real
from geometry.jit.tracing import inline


def vjp(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inline` function of a cotangent and the arguments, which gives a gradient for each."""

    def backwards(cotangent: Any, *arguments: Any) -> Any:
        # Adding −0 changes nothing, but tells apart two arguments that are the same value.
        inputs = _mapped(lambda x: x + -0.0, arguments)
        outputs, seeds = list(leaves(function(*inputs))), list(leaves(cotangent))
        builder, adjoints = outputs[0].builder, dict[int, Any]()

        def add(code: Any, amount: Any) -> None:
            adjoints[id(code)] = adjoints[id(code)] + amount if id(code) in adjoints else amount

        for output, seed in zip(outputs, seeds, strict=True):
            add(output.code, seed)
        for code in reversed(_in_order(outputs, {id(x.code) for x in leaves(inputs)})):
            for operand, slope in _slopes(builder, code) if id(code) in adjoints else ():
                add(operand, adjoints[id(code)] * slope)
        zero = seeds[0] * 0.0
        return _mapped(lambda x: adjoints.get(id(x.code), zero), inputs)

    return inline(backwards)


def leaves(numbers: Any) -> Iterator[Any]:
    if isinstance(numbers, tuple):
        for member in numbers:
            yield from leaves(member)
    else:
        yield numbers


def _mapped(function: Callable[[Any], Any], numbers: Any) -> Any:
    if not isinstance(numbers, tuple):
        return function(numbers)
    members = [_mapped(function, member) for member in numbers]
    return type(numbers)(*members) if hasattr(numbers, "_fields") else tuple(members)


def _in_order(outputs: list[Real], known: set[int]) -> list[Any]:
    """The instructions between the inputs and the outputs, each after its operands."""
    order, pending = [], [(output.code, False) for output in outputs]
    while pending:
        code, ready = pending.pop()
        if ready:
            order.append(code)
        elif id(code) not in known and hasattr(code, "opname"):
            known.add(id(code))
            pending += [(code, True), *((operand, False) for operand in code.operands)]
    return order


def _slopes(builder: Any, code: Any) -> list[tuple[Any, Any]]:
    """Each operand of an instruction, with the derivative of the result with respect to it."""
    result, (a, b) = Real(builder, code), (Real(builder, x) for x in code.operands[-2:])
    match code.callee.name if code.opname == "call" else code.opname:
        case "fadd":
            return [(a.code, 1.0), (b.code, 1.0)]
        case "fsub":
            return [(a.code, 1.0), (b.code, -1.0)]
        case "fmul":
            return [(a.code, b), (b.code, a)]
        case "fdiv":
            return [(a.code, 1.0 / b), (b.code, -result / b)]
        case "llvm.sqrt.f64":
            return [(b.code, 0.5 / result)]
    raise NotImplementedError(f"vjp has no rule for {code}")


@inline
def added(first: Any, second: Any) -> Any:
    """Two gradients of the same shape."""
    others = leaves(second)
    return _mapped(lambda x: x + next(others), first)
