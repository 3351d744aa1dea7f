"""NumPy functions that CasADi can call."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from geometry.checks import Array


class RowCallback(ca.Callback):
    """Arguments and results have `count` columns, which the function sees as rows, uncopied.

    CasADi takes the results for constants. It does not keep a callback alive, so its owner must.
    """

    def __init__(
        self,
        function: Callable[..., Sequence[Array]],
        inputs: Sequence[int],
        outputs: Sequence[int],
        count: int,
    ) -> None:
        ca.Callback.__init__(self)
        self._function, self._inputs, self._outputs = function, inputs, outputs
        self._count = count
        self.construct("compiled", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._inputs[i], self._count)

    def get_sparsity_out(self, i: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._outputs[i], self._count)

    def has_jac_sparsity(self, result: int, argument: int) -> bool:
        return True

    def get_jac_sparsity(self, result: int, argument: int, symmetric: bool) -> ca.Sparsity:
        return ca.Sparsity(self.numel_out(result), self.numel_in(argument))

    def has_forward(self, directions: int) -> bool:
        return True

    def has_reverse(self, directions: int) -> bool:
        return True

    def get_forward(self, directions: int, name: str, *naming: Any) -> ca.Function:
        return self._zeros(self._inputs, self._outputs, directions, name, *naming)

    def get_reverse(self, directions: int, name: str, *naming: Any) -> ca.Function:
        return self._zeros(self._outputs, self._inputs, directions, name, *naming)

    def _zeros(
        self, seeds: Sequence[int], slopes: Sequence[int], directions: int, name: str, *naming: Any
    ) -> ca.Function:
        values = [ca.MX.sym("value", size, self._count) for size in (*self._inputs, *self._outputs)]
        seeded = [ca.MX.sym("seed", size, directions * self._count) for size in seeds]
        zeros = [ca.MX(size, directions * self._count) for size in slopes]
        return ca.Function(name, values + seeded, zeros, *naming)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        rows = [
            np.frombuffer(given).reshape(self._count, size)
            if given
            else np.zeros((self._count, size))
            for given, size in zip(arguments, self._inputs, strict=True)
        ]
        for target, found in zip(results, self._function(*rows), strict=True):
            if target:
                np.frombuffer(target)[:] = np.ravel(found)
        return 0
