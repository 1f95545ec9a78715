"""The linear solve of one NSFD step: straight-line machine code for small models, SciPy's sparse LU for large ones.

Both work on one buffer: φ, the state before, the state after, and the two oriented rates of each edge.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce

from epicompose.compiler.emit import Function
from epicompose.compiler.layout import OUTSIDE, Floats
from epicompose.compiler.machine import MachineCode, machine_code
from epicompose.compiler.program import Program
from epicompose.compiler.rates import patankar_system

_MOST_LINES = 6000  # past this, compiling takes longer than SciPy needs for a typical run


def patankar_code(program: Program, reversible: Iterable[bool]) -> MachineCode | None:
    """Elimination after Grassmann, Taksar and Heyman (1985), or None if the model is too large.

    A pivot is rebuilt as the sum of what leaves its column, so nothing is ever subtracted: the result is
    non-negative and conserves people to rounding, however large the step.
    """
    n, code = program.n, Function(0)
    if 8 * (n + len(program.flux)) > _MOST_LINES:
        return None

    def add(a: str | None, b: str) -> str:
        return b if a is None else code.value(f"fadd double {a}, {b}")

    def times(a: str, b: str) -> str:
        return code.value(f"fmul double {a}, {b}")

    right, slack = [code.load(1 + i) for i in range(n)], ["1.0"] * n
    into: dict[int, dict[int, str]] = defaultdict(dict)  # into[j][i]: φ × the per-head rate from j to i
    ends = zip(program.source.tolist(), program.target.tolist(), reversible, strict=True)
    for edge, (source, target, both_ways) in enumerate(ends):
        for way, (origin, end) in enumerate([(source, target), (target, source)][: 1 + both_ways]):
            weight = times(code.load(0), code.load(1 + 2 * n + 2 * edge + way))
            if origin == OUTSIDE:
                right[end] = add(right[end], weight)
            elif end == OUTSIDE:
                slack[origin] = add(slack[origin], weight)
            else:
                into[origin][end] = add(into[origin].get(end), weight)

    sources: list[dict[int, str]] = [{} for _ in range(n)]
    for k in range(n):
        inverse = code.value(f"fdiv double 1.0, {reduce(add, into[k].values(), slack[k])}")
        right[k] = times(right[k], inverse)
        for i, weight in into[k].items():
            right[i] = add(right[i], times(weight, right[k]))
        for j in (j for j in range(k + 1, n) if k in into[j]):
            sources[k][j] = share = times(into[j].pop(k), inverse)
            slack[j] = add(slack[j], times(slack[k], share))
            for i, weight in into[k].items():
                if i != j:
                    into[j][i] = add(into[j].get(i), times(weight, share))
        if len(code.lines) > _MOST_LINES:
            return None
    for k in reversed(range(n)):
        right[k] = reduce(add, (times(share, right[j]) for j, share in sources[k].items()), right[k])
        code.store(right[k], 1 + n + k)
    return machine_code(code.text(), optimise=True)


def patankar_solver(program: Program) -> Callable[[Floats], None]:
    from scipy.sparse.linalg import splu

    n = program.n

    def solve(buffer: Floats) -> None:
        matrix, vector = patankar_system(program, buffer[1 + 2 * n :].reshape(-1, 2), buffer[1 : 1 + n], buffer[0])
        # Pivoting on the diagonal keeps the factors M-matrices, and so the solution non-negative.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        buffer[1 + n : 1 + 2 * n] = factors.solve(vector)

    return solve
