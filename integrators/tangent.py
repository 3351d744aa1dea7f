"""Reading and writing flat tangent coordinates, of floats or of duals."""

from geometry.algebra import Twist, Vec
from geometry.jit import Span, kernel


@kernel
def read_rates(numbers: Span[float], first: int, count: int, zero: float) -> Vec:
    if count == 3:
        return Vec(numbers[first], numbers[first + 1], numbers[first + 2])
    return Vec(numbers[first] if count == 1 else zero, zero, zero)


@kernel
def read_twist(numbers: Span[float], first: int) -> Twist:
    zero = numbers[first]
    return Twist(read_rates(numbers, first, 3, zero), read_rates(numbers, first + 3, 3, zero))


@kernel
def write_rates(numbers: Span[float], first: int, count: int, rates: Vec) -> None:
    if count > 0:
        numbers[first] = rates.x
    if count == 3:
        numbers[first + 1], numbers[first + 2] = rates.y, rates.z


@kernel
def write_twist(numbers: Span[float], first: int, twist: Twist) -> None:
    write_rates(numbers, first, 3, twist.linear)
    write_rates(numbers, first + 3, 3, twist.angular)
