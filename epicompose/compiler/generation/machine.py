"""LLVM IR to machine code for this processor."""

import ctypes
from functools import cache, lru_cache
from typing import NamedTuple

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from epicompose.compiler.generation.emit import ENTRY

# LLVM's optimising back end grows faster than linearly with the length of straight-line code.
_MOST_OPTIMISED_LINES = 4000


class MachineCode:
    """One function of a workspace. Its `address` is valid only while this object lives."""

    def __init__(self, source: str, optimise: bool) -> None:
        level = 2 if optimise and source.count("\n") < _MOST_OPTIMISED_LINES else 0
        with global_compiler_lock:  # LLVM is shared with Numba, and is not thread-safe
            host = _host()
            machine = host.target.create_target_machine(cpu=host.processor, features=host.features, opt=level, jit=True)
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address(ENTRY)
        #: calls the function from Python, given the address of a workspace
        self.call = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self.address)


@lru_cache(maxsize=256)
def machine_code(source: str, optimise: bool) -> MachineCode:
    """Equal structures give equal text, so a model that is rebuilt or unpickled compiles nothing.

    This cache may drop or replace an entry at any time. The caller keeps the result for as long as the code may run.
    """
    return MachineCode(source, optimise)


class _Host(NamedTuple):
    target: llvm.Target
    processor: str
    features: str


@cache
def _host() -> _Host:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask on this platform
        features = ""
    return _Host(llvm.Target.from_default_triple(), llvm.get_host_cpu_name(), features)
