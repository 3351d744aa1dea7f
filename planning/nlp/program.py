"""The core of every planner: a sparse nonlinear program, solved along a warm-started homotopy."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

import casadi as ca
import numpy as np
import threadpoolctl
from numpy.typing import ArrayLike

from geometry.checks import Array
from planning.nlp.oracle import Indices, Oracle, Placement
from planning.nlp.terms import Term
from simulator.interrupts import interrupts_held

HESSIANS = {"exact": "hessian", "gauss-newton": "gauss_newton", "l-bfgs": None}
FEASIBLE = 1e-6  # the largest violation of an iterate that is ranked by its cost

_QUIET = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
_NO_EXTRAS = {"no_nlp_grad": True, "calc_lam_p": False}  # they would differentiate the callbacks
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "linear_solver": "mumps",  # the only one in CasADi's wheel
    "mumps_scaling": 0,  # scaling makes an iteration several times slower
    "mumps_permuting_scaling": 0,
    "honor_original_bounds": "yes",
}
_PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"


class _CasadiBlas(threadpoolctl.OpenBLASController):
    filename_prefixes = ("libcasadi-tp-openblas",)


@cache
def _linear_algebra() -> threadpoolctl.ThreadpoolController:
    """On MUMPS's small matrices more threads only spin, and their count changes the result."""
    ca.has_nlpsol("ipopt")  # loads it
    threadpoolctl.register(_CasadiBlas)
    return threadpoolctl.ThreadpoolController().select(prefix=list(_CasadiBlas.filename_prefixes))


@dataclass(frozen=True)
class Stage:
    """One solve of a homotopy."""

    smoothing: float = 0.0  # the value of terms.SMOOTHING
    relaxation: float = 0.0  # and of terms.RELAXATION
    barrier: float = 0.1  # IPOPT's first barrier parameter
    tolerance: float = 1e-6
    iterations: int = 1000
    push: float = 1e-9  # how far a warm start is moved off its bounds
    seconds: float = 1e20  # by the clock


class Result(NamedTuple):
    status: Literal["solved", "infeasible", "unconverged"]
    reason: str  # in IPOPT's words
    cost: float


class _Table:
    """Variables or rows: each has a value, two bounds and a multiplier."""

    def __init__(self) -> None:
        self.value, self.lower, self.upper, self.multiplier = np.zeros((4, 0))

    def add(self, value: Array, lower: ArrayLike, upper: ArrayLike) -> Indices:
        places = len(self.value) + np.arange(value.size).reshape(value.shape)
        for name, new in {"value": value, "lower": lower, "upper": upper, "multiplier": 0}.items():
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(new, value.shape)))
        return places


class Program:
    """It can grow between solves, each of which starts from the last one's values and multipliers.

    `program[places]` reads the variables. `variables` and `rows` have arrays that may be changed.
    """

    def __init__(self, hessian: str = "exact", **ipopt: float | str) -> None:
        if not isinstance(hessian, str) or hessian not in HESSIANS:
            raise ValueError(
                f"hessian is {hessian!r}: choose among {', '.join(map(repr, HESSIANS))}"
            )
        self.variables, self.rows, self.iterations = _Table(), _Table(), 0
        self._placements: list[Placement] = []
        self._hessian, self.is_warm = HESSIANS[hessian], False
        self._ipopt = _IPOPT | ipopt
        if self._hessian is None:
            self._ipopt["hessian_approximation"] = "limited-memory"

    def __getitem__(self, places: Indices) -> Array:
        return self.variables.value[places]

    def add_variables(
        self, guess: ArrayLike, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Indices:
        """Returns their places, in the shape of the guess."""
        return self.variables.add(np.asarray(guess, float), lower, upper)

    def fix(self, places: Indices, values: ArrayLike) -> None:
        table = self.variables
        table.value[places] = table.lower[places] = table.upper[places] = values

    def add_rows(
        self, shape: tuple[int, ...], lower: ArrayLike = 0, upper: ArrayLike = 0
    ) -> Indices:
        """Constraints, each on the sum of what terms put into it."""
        return self.rows.add(np.zeros(shape), lower, upper)

    def place(
        self,
        term: Term,
        variables: Sequence[Indices],
        data: Sequence[ArrayLike] = (),
        *,
        rows: Indices | None = None,
        lower: ArrayLike = 0,
        upper: ArrayLike = 0,
    ) -> Placement:
        """A copy of the term for each row of the arrays, which are in the order of its symbols.

        Without `rows` to add to, it gets new ones with these bounds. No copy may take a variable
        twice.
        """
        count = len(variables[0])
        if rows is None:
            rows = self.add_rows((count, term.height), lower, upper)
        columns = [np.reshape(entry, (count, -1)) for entry in data]
        placement = Placement(
            term,
            np.hstack([np.reshape(entry, (count, -1)) for entry in variables]),
            np.hstack([np.zeros((count, 0)), *columns]),
            rows.reshape(count, term.height),
        )
        assert placement.variables.shape[1] == term.width
        assert placement.data.shape[1] == term.data_width
        self._placements.append(placement)
        return placement

    def solve(
        self, stages: Sequence[Stage], advance: Callable[[], object] = lambda: None
    ) -> Result:
        """The last stage's result. One that fails leaves its best iterate, and the next goes on."""
        results = []
        for result in self.homotopy(stages):
            results.append(result)
            advance()
        return results[-1]

    def homotopy(self, stages: Iterable[Stage]) -> Iterator[Result]:
        """Between stages, values and bounds may be changed, but no placement."""
        sizes = len(self.variables.value), len(self.rows.value)
        oracle = Oracle(self._placements, *sizes, self._hessian)
        for stage in stages:
            yield self._solve(oracle, stage)

    def _solve(self, oracle: Oracle, stage: Stage) -> Result:
        variables, rows = self.variables, self.rows
        ipopt: dict[str, Any] = {
            "mu_init": stage.barrier,
            "tol": stage.tolerance,
            "max_iter": stage.iterations,
            "max_wall_time": stage.seconds,
        }
        if self.is_warm:
            ipopt["warm_start_init_point"] = "yes"
            ipopt |= {f"warm_start_{name}": stage.push for name in _PUSHES}
        with interrupts_held() as checkpoint, _linear_algebra().limit(limits=1):
            watcher = _Watcher(variables, rows, checkpoint)
            options: dict[str, Any] = (
                _QUIET | _NO_EXTRAS | oracle.derivatives | {"iteration_callback": watcher}
            )
            options["ipopt"] = ipopt | self._ipopt
            solver = ca.nlpsol("program", "ipopt", oracle.problem, options)
            found = solver(
                x0=variables.value,
                p=[stage.smoothing, stage.relaxation],
                lbx=variables.lower,
                ubx=variables.upper,
                lbg=rows.lower,
                ubg=rows.upper,
                lam_x0=variables.multiplier,
                lam_g0=rows.multiplier,
            )
        report = solver.stats()
        self.iterations += report.get("iter_count", 0)
        reason, self.is_warm = report["return_status"].replace("_", " ").lower(), report["success"]
        if report["success"]:
            variables.value, variables.multiplier, rows.value, rows.multiplier = (
                found[name].full().ravel() for name in ("x", "lam_x", "g", "lam_g")
            )
            return Result("solved", reason, float(found["f"]))
        variables.value, rows.value, cost = watcher.best
        return Result("infeasible" if "infeasible" in reason else "unconverged", reason, cost)


class _Watcher(ca.Callback):
    """After each iteration: keeps the most feasible iterate, and stops for Ctrl-C."""

    def __init__(self, variables: _Table, rows: _Table, checkpoint: Callable[[], None]) -> None:
        ca.Callback.__init__(self)
        self._rows, self._checkpoint = rows, checkpoint
        self._sizes = {"x": len(variables.value), "f": 1, "g": len(rows.value)}
        self._rank, self.best = (math.inf, math.inf), (variables.value, rows.value, math.inf)
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_n_out(self) -> int:
        return 1

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        size = self._sizes.get(ca.nlpsol_out(i))
        return ca.Sparsity(0, 0) if size is None else ca.Sparsity.dense(size)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        x, (cost,), rows = (np.frombuffer(given or b"") for given in arguments[:3])
        violation = np.maximum(self._rows.lower - rows, rows - self._rows.upper).max(initial=0)
        if (rank := (max(violation, FEASIBLE), cost)) < self._rank:
            self._rank, self.best = rank, (x.copy(), rows.copy(), float(cost))
        try:
            self._checkpoint()
        except KeyboardInterrupt:  # raised again once IPOPT has returned
            np.frombuffer(results[0])[0] = 1
        else:
            np.frombuffer(results[0])[0] = 0
        return 0
