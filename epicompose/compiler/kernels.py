"""The base of the Numba kernels: they know no model, are cached on disk, and call a model's code by its address.

Numba checks a cached kernel against its own file alone. After editing one that others call, delete the
`__pycache__` folders.
"""

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload

from epicompose.compiler.layout import FIRST_STATE, Floats, Indices

#: Numba checks a signed index for a negative value on every access, so the hottest loops count with this.
unsigned: Any = np.uint64


def kernel(function: Callable[..., Any], **more: Any) -> Any:
    """Compile `function` on first use, and keep the result on disk wherever Numba finds a writable place."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True} | more
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write: compile in each process
        return numba.njit(**options)(function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing. It counts no references, which can cost more than the arithmetic."""
    return kernel(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """A few lines that are written into each kernel that calls them."""
    return numba.njit(inline="always", error_model="numpy")(function)


class _Notice(event.Listener):
    """Explains the pause, once."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("epicompose."):
            self.given = True
            print(
                "epicompose: compiling numerical kernels; they are cached for later runs.", file=sys.stderr, flush=True
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to say."""


event.register("numba:compile", _Notice())


def _call(typing_context: Any, address: Any, workspace: Any) -> Any:
    """Run the machine code at `address` on a workspace. An integer, unlike a function, does not specialise a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        function_type = ir.FunctionType(ir.VoidType(), [data.type])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), [data])
        return context.get_dummy_value()

    return numba.types.void(numba.types.int64, workspace), generate


call: Any = intrinsic(_call)


def call_either(code: Any, workspace: Floats) -> None:
    """In a kernel, `call`. Where a kernel's source runs as Python, `code` is a Python function of the workspace."""
    code(workspace)


@overload(call_either, inline="always")
def _call_either(code, workspace):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
    return lambda code, workspace: call(code, workspace)


@lean_kernel
def dense_jacobian(tangent: int, work: Floats, size: int, rows: Indices, columns: Indices, out: Floats) -> None:
    """out[i, j] = the derivative of slot rows[i] by input slot columns[j], at the values now in the workspace."""
    for j in range(len(columns)):
        work[size + columns[j]] = 1.0
        call(tangent, work)
        for i in range(len(rows)):
            out[i, j] = work[size + rows[i]]
        work[size + columns[j]] = 0.0  # only now: a rate that is a bare name has that name's own slot


@lean_kernel
def evaluate_rows(values: int, work: Floats, inputs: Indices, table: Floats, slots: Indices, out: Floats) -> None:
    """For each row of `table`, put it into the `inputs` slots and read `slots`."""
    for row in range(len(table)):
        for j in range(len(inputs)):
            work[inputs[j]] = table[row, j]
        call(values, work)
        for j in range(len(slots)):
            out[row, j] = work[slots[j]]


@lean_kernel
def evaluate(values: int, work: Floats, t: float) -> None:
    work[0] = t
    call(values, work)


@lean_kernel
def evaluate_at(values: int, work: Floats, t: float, state: Floats) -> None:
    work[0] = t
    for i in range(len(state)):
        work[FIRST_STATE + i] = state[i]
    call(values, work)


@lean_kernel
def factorise(matrix: Floats, pivots: Indices, n: int) -> bool:
    """LU with partial pivoting of the leading n × n block, in place; False if it is singular.

    At the usual five to ten unknowns, calling LAPACK costs more than the arithmetic. The diagonal is left inverted.
    """
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivots[k] = best
        if not 0.0 < abs(matrix[best, k]) < np.inf:
            return False
        if best != k:
            for j in range(n):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        matrix[k, k] = inverse = 1.0 / matrix[k, k]
        for i in range(k + 1, n):
            if matrix[i, k] != 0.0:
                matrix[i, k] = factor = matrix[i, k] * inverse
                for j in range(unsigned(k + 1), unsigned(n)):
                    matrix[i, j] -= factor * matrix[k, j]
    return True


@lean_kernel
def solve_factorised(matrix: Floats, pivots: Indices, n: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution, given what `factorise` left."""
    for i in range(unsigned(n)):
        swapped = unsigned(pivots[i])
        total, vector[swapped] = vector[swapped], vector[i]
        for j in range(i):
            total -= matrix[i, j] * vector[j]
        vector[i] = total
    for back in range(n):
        i = unsigned(n - 1 - back)
        total = vector[i]
        for newest_last in range(back):  # so that the sum need not wait for the row just solved
            j = unsigned(n - 1 - newest_last)
            total -= matrix[i, j] * vector[j]
        vector[i] = total * matrix[i, i]
