"""What a Numba kernel is written with. A kernel knows no model: it calls a model's code by its address.

A kernel takes a `KernelModel`, and works it through the functions here:

    set_time(model, t)                  set_direction(model, slot, 1.0)
    set_state(model, i, x)              differentiate(model)
    evaluate(model)                     slope_in(model, other_slot)
    change_of(model, i)                 set_direction(model, slot, 0.0)
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from epicompose.arrays import Floats, Indices
from epicompose.compiler.compact import CompactCompiler
from epicompose.compiler.kernel_cache import compiled_and_cached
from epicompose.compiler.wiring import FIRST_STATE_SLOT, TIME_SLOT

F = TypeVar("F", bound=Callable[..., object])

#: Numba checks a signed index for a negative value on every access, so the hottest loops count with this.
unsigned = cast(Callable[[int], int], np.uint64)

_OPTIONS: dict[str, object] = {
    "nogil": True,
    "error_model": "numpy",  # 1/0 is infinite, and no exception
    "no_cfunc_wrapper": True,  # nothing calls a kernel from C, and the wrapper takes time to compile
}


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the result on disk."""
    return cast(F, compiled_and_cached(function, _OPTIONS | {"_nrt": True}))


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing. It counts no references, which can cost more than the arithmetic."""
    return cast(F, compiled_and_cached(function, _OPTIONS | {"_nrt": False}))


def compact_kernel(function: F) -> F:
    """A lean kernel whose loops are short, and so run faster when they are neither vectorised nor unrolled."""
    return cast(F, compiled_and_cached(function, _OPTIONS | {"_nrt": False, "pipeline_class": CompactCompiler}))


def inline(function: F) -> F:
    """A few lines that allocate nothing, and are written into each kernel that calls them. Python can call them too."""
    options = {"_nrt": False, "error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
    # Its loops are left as they are, to be optimised once, in the kernel.
    return cast(F, register_jitable(pipeline_class=CompactCompiler, **options)(function))


def as_python(compiled: F) -> F:
    """A kernel's source as a Python function, so that it can call what Numba cannot, such as SciPy."""
    return cast(F, cast(Any, compiled).py_func)


def _call(typing_context: object, address: numba.types.Type, workspace: numba.types.Type) -> tuple[object, object]:
    """Run the machine code at `address` on an array. An integer, unlike a function, does not specialise a kernel."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: tuple[ir.Value, ir.Value]) -> object:
        code, array = arguments
        _, array_type = signature.args
        data = context.make_array(array_type)(context, builder, array).data
        function_type = ir.FunctionType(ir.VoidType(), [data.type])
        builder.call(builder.inttoptr(code, function_type.as_pointer()), [data])
        return context.get_dummy_value()

    return numba.types.void(numba.types.int64, workspace), generate


call = cast(Callable[[int, Floats], None], intrinsic(_call))


def call_either(code: int | Callable[[Floats], None], workspace: Floats) -> None:
    """In a kernel, `call`. In `as_python` of one, `code` is a Python function of the array."""
    cast(Callable[[Floats], None], code)(workspace)


@overload(call_either, inline="always")
def _call_either(code, workspace):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
    return lambda code, workspace: call(code, workspace)


class KernelModel(NamedTuple):
    """A model's code and numbers, from `Evaluator.for_kernel`. Outside the compiler, read no field but `n`."""

    values_address: int
    slopes_address: int
    slot_count: int
    #: the number of compartments
    n: int
    #: the value of each slot, and then its slope
    work: Floats


@inline
def state_slot(i: int) -> int:
    return unsigned(FIRST_STATE_SLOT) + unsigned(i)


@inline
def change_slot(model: KernelModel, i: int) -> int:
    """The slot of dx[i]/dt. Past the compartments, i counts on through the tallies."""
    return unsigned(FIRST_STATE_SLOT + model.n) + unsigned(i)


@inline
def set_value(model: KernelModel, slot: int, value: float) -> None:
    """Set an input: time, a compartment or a constant."""
    model.work[unsigned(slot)] = value


@inline
def set_time(model: KernelModel, t: float) -> None:
    model.work[TIME_SLOT] = t


@inline
def set_state(model: KernelModel, i: int, value: float) -> None:
    model.work[state_slot(i)] = value


@inline
def evaluate(model: KernelModel) -> None:
    """Compute every slot from the inputs."""
    call(model.values_address, model.work)


@inline
def value_in(model: KernelModel, slot: int) -> float:
    return model.work[unsigned(slot)]


@inline
def state_of(model: KernelModel, i: int) -> float:
    return model.work[state_slot(i)]


@inline
def change_of(model: KernelModel, i: int) -> float:
    return model.work[change_slot(model, i)]


@inline
def set_direction(model: KernelModel, slot: int, component: float) -> None:
    """Set one input's part of the direction in which to differentiate.

    Set it back to 0 afterwards, but only once the slopes are read: a rate that is a bare name has that name's slot.
    """
    model.work[unsigned(model.slot_count) + unsigned(slot)] = component


@inline
def differentiate(model: KernelModel) -> None:
    """Compute every slot's derivative along the direction, at the point last evaluated."""
    call(model.slopes_address, model.work)


@inline
def slope_in(model: KernelModel, slot: int) -> float:
    return model.work[unsigned(model.slot_count) + unsigned(slot)]


@lean_kernel
def evaluate_at(model: KernelModel, t: float, state: Floats) -> None:
    """Evaluate at a time and a state, which may be followed by tallies."""
    set_time(model, t)
    for i in range(model.n):
        set_state(model, i, state[i])
    evaluate(model)


@lean_kernel
def dense_jacobian(model: KernelModel, rows: Indices, columns: Indices, out: Floats) -> None:
    """out[i, j] = the derivative of slot rows[i] by input slot columns[j], at the point last evaluated."""
    for j in range(len(columns)):
        set_direction(model, columns[j], 1.0)
        differentiate(model)
        for i in range(len(rows)):
            out[i, j] = slope_in(model, rows[i])
        set_direction(model, columns[j], 0.0)


@lean_kernel
def evaluate_rows(model: KernelModel, inputs: Indices, table: Floats, slots: Indices, out: Floats) -> None:
    """For each row of `table`, put it into the `inputs` slots and read `slots`."""
    for row in range(len(table)):
        for j in range(len(inputs)):
            set_value(model, inputs[j], table[row, j])
        evaluate(model)
        for j in range(len(slots)):
            out[row, j] = value_in(model, slots[j])


# The evaluator calls the next two for every state. They take bare arrays, which Numba receives faster than a tuple.


@lean_kernel
def evaluate_when(values_address: int, work: Floats, t: float) -> None:
    work[TIME_SLOT] = t
    call(values_address, work)


@lean_kernel
def rates_are_sound(work: Floats, one_way_slots: Indices, flux_slots: Indices) -> bool:
    """Whether no one-way rate is negative, and every flux is finite."""
    sound = True
    for slot in one_way_slots:
        sound &= work[slot] >= 0.0
    for slot in flux_slots:
        sound &= abs(work[slot]) < np.inf
    return sound
