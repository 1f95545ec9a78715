"""Stages to LLVM IR. No text of the user's reaches it: only slot numbers and operations."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from epicompose.arrays import Floats
from epicompose.compiler.generation.stages import (
    PIECE_SLOTS,
    TILE_RESULT,
    TILE_START,
    TILE_STOP,
    TILE_WEIGHTS,
    Lookup,
    Map,
    Product,
    Stage,
    Table,
)
from epicompose.compiler.generation.terms import FUNCTIONS, Term, derivative
from epicompose.compiler.wiring import TIME_SLOT

ENTRY = "evaluate"

# Up to this many applications of shapes, straight-line code compiles as fast as loops do and runs several times faster.
_MOST_UNROLLED = 160

_BINARY = {
    "add": "fadd double",
    "sub": "fsub double",
    "mul": "fmul double",
    "div": "fdiv double",
    "lt": "fcmp olt double",
    "le": "fcmp ole double",
    "eq": "fcmp oeq double",
    "ne": "fcmp une double",
    "and": "and i1",
    "or": "or i1",
    "xor": "xor i1",
}
_INTRINSICS = ("sqrt", "floor", "ceil")  # single instructions; the rest come from the C library
_CALLEES = {name: f"llvm.{name}.f64" if name in _INTRINSICS else name for name in (*FUNCTIONS, "pow")}

#: a number known now, or the name of the register that will hold it
Integer: TypeAlias = int | str


def emit(stages: Sequence[Stage], planes: Sequence[int], size: int) -> str:
    """A function `void evaluate(double *workspace)` that fills `planes`, each `size` slots long."""
    applications = sum(len(stage.table) for stage in stages if isinstance(stage, Map))
    function = Function(size)
    for stage in stages:
        if isinstance(stage, Map):
            _emit_map(function, stage, planes, unroll=applications <= _MOST_UNROLLED)
        elif isinstance(stage, Product):
            for plane in planes:
                _emit_product(function, stage, plane)
        elif 0 in planes:  # a schedule's piece has no derivative
            _emit_lookup(function, stage)
    return function.text()


def _address(array: Table | Floats) -> str:
    """The array is read in place, so it must live as long as the code is used."""
    return f"inttoptr (i64 {array.ctypes.data} to ptr)"


class Function:
    """The text of one function of the workspace `%w`, in which a repeated instruction is written once."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.lines = ["b0:"]
        #: the label of the basic block that is being written
        self.block = "b0"
        self._declarations: set[str] = set()
        self._registers: dict[str, str] = {}

    def text(self) -> str:
        head = f"define void @{ENTRY}(ptr noalias %w) nounwind {{"
        return "\n".join([*sorted(self._declarations), head, *self.lines, "ret void", "}"])

    def value(self, instruction: str) -> str:
        """The register that holds an instruction's result."""
        if instruction not in self._registers:
            register = f"%v{len(self.lines)}"
            self._registers[instruction] = register
            self.lines.append(f"{register} = {instruction}")
        return self._registers[instruction]

    def pointer(self, slot: Integer, plane: int = 0) -> str:
        if isinstance(slot, int):
            return self.value(f"getelementptr double, ptr %w, i64 {plane * self.size + slot}")
        return self.value(f"getelementptr double, ptr {self.pointer(0, plane)}, i64 {slot}")

    def load(self, slot: Integer, plane: int = 0) -> str:
        return self.value(f"load double, ptr {self.pointer(slot, plane)}")

    def store(self, value: str, slot: Integer, plane: int = 0) -> None:
        pointer = self.pointer(slot, plane)
        self.lines.append(f"store double {value}, ptr {pointer}")
        self._registers[f"load double, ptr {pointer}"] = value

    def entry(self, table: Table, row: str, column: int = 0) -> str:
        """table[row, column], as an i64."""
        width = table.shape[1] if table.ndim == 2 else 1
        pointer = self.value(f"getelementptr [{width} x i32], ptr {_address(table)}, i64 {row}, i64 {column}")
        narrow = self.value(f"load i32, ptr {pointer}")
        return self.value(f"zext i32 {narrow} to i64")

    def call(self, name: str, arguments: Sequence[str]) -> str:
        callee = _CALLEES[name]
        types = ", ".join("double" for _ in arguments)
        self._declarations.add(f"declare double @{callee}({types})")
        values = ", ".join(f"double {argument}" for argument in arguments)
        return self.value(f"call double @{callee}({values})")

    @contextmanager
    def loop(self, start: Integer, stop: Integer) -> Iterator[str]:
        """A loop that runs at least once; yields its counter. Its registers are forgotten when it ends."""
        label = f"b{len(self.lines)}"
        outer_registers = self._registers
        self.lines.append(f"br label %{label}")
        self.lines.append(f"{label}:")
        self.lines.append(f"%{label}.i = phi i64 [{start}, %{self.block}], [%{label}.next, %{label}.end]")
        self.block = label
        self._registers = dict(outer_registers)
        yield f"%{label}.i"
        self.lines.append(f"br label %{label}.end")
        self.lines.append(f"{label}.end:")
        self.lines.append(f"%{label}.next = add i64 %{label}.i, 1")
        again = self.value(f"icmp slt i64 %{label}.next, {stop}")
        self.lines.append(f"br i1 {again}, label %{label}, label %{label}.done")
        self.lines.append(f"{label}.done:")
        self.block = f"{label}.done"
        self._registers = outer_registers


def _emit_map(function: Function, stage: Map, planes: Sequence[int], unroll: bool) -> None:
    table = stage.table
    if unroll or len(table) == 1:
        for slots in table.tolist():
            _emit_shape(function, stage.shape, slots, planes)
        return
    same_in_all_rows = (table == table[0]).all(axis=0)
    with function.loop(0, len(table)) as row:
        slots = [
            int(table[0, column]) if same else function.entry(table, row, column)
            for column, same in enumerate(same_in_all_rows)
        ]
        _emit_shape(function, stage.shape, slots, planes)


def _emit_shape(function: Function, shape: Term, slots: Sequence[Integer], planes: Sequence[int]) -> None:
    result, *operands = slots
    registers: dict[Term, str] = {}
    for plane in planes:
        root = derivative(shape, plane)
        pending = [root]  # a stack, since a third derivative can be too deep for recursion
        while pending:
            waiting = [part for part in pending[-1].parts if part not in registers]
            if waiting:
                pending += waiting
                continue
            term = pending.pop()
            if term not in registers:
                parts = [registers[part] for part in term.parts]
                registers[term] = _emit_term(function, term, parts, operands)
        function.store(registers[root], result, plane)


def _emit_term(function: Function, term: Term, parts: list[str], operands: Sequence[Integer]) -> str:
    match term.operation, parts:
        case "input", _:
            return function.load(operands[term.index], term.plane)
        case "number", _:
            return "0x" + struct.pack(">d", term.value).hex()
        case name, (a, b) if name in _BINARY:
            return function.value(f"{_BINARY[name]} {a}, {b}")
        case "neg", (a,):
            return function.value(f"fneg double {a}")
        case "not", (a,):
            return function.value(f"xor i1 {a}, true")
        case "select", (condition, a, b):
            return function.value(f"select i1 {condition}, double {a}, double {b}")
        case "absorb", (a, b):
            a_is_zero = function.value(f"fcmp oeq double {a}, 0.0")
            b_is_zero = function.value(f"fcmp oeq double {b}, 0.0")
            either = function.value(f"or i1 {a_is_zero}, {b_is_zero}")
            product = function.value(f"fmul double {a}, {b}")
            return function.value(f"select i1 {either}, double 0.0, double {product}")
    return function.call(term.operation, parts)


def _emit_product(function: Function, stage: Product, plane: int) -> None:
    """For each tile: the sum over its columns of (that column of weights) × (the column's slot)."""
    vector = f"<{stage.width} x double>"
    with function.loop(0, len(stage.tiles)) as tile:
        result = function.entry(stage.tiles, tile, TILE_RESULT)
        start = function.entry(stage.tiles, tile, TILE_START)
        stop = function.entry(stage.tiles, tile, TILE_STOP)
        first_weight = function.entry(stage.tiles, tile, TILE_WEIGHTS)
        weights = function.value(f"getelementptr double, ptr {_address(stage.weights)}, i64 {first_weight}")
        before = function.block
        with function.loop(start, stop) as column:
            body = function.block
            total = f"%{body}.total"
            running = f"%{body}.running"
            function.lines.append(f"{running} = phi {vector} [zeroinitializer, %{before}], [{total}, %{body}.end]")
            factor = function.load(function.entry(stage.columns, column), plane)
            in_first_lane = function.value(f"insertelement {vector} poison, double {factor}, i32 0")
            in_all_lanes = function.value(
                f"shufflevector {vector} {in_first_lane}, {vector} poison, <{stage.width} x i32> zeroinitializer"
            )
            place = function.value(f"sub i64 {column}, {start}")
            pointer = function.value(f"getelementptr [{stage.width} x double], ptr {weights}, i64 {place}")
            weight = function.value(f"load {vector}, ptr {pointer}, align 8")
            product = function.value(f"fmul {vector} {weight}, {in_all_lanes}")
            function.lines.append(f"{total} = fadd {vector} {running}, {product}")
        function.lines.append(f"store {vector} {total}, ptr {function.pointer(result, plane)}, align 8")


def _emit_lookup(function: Function, stage: Lookup) -> None:
    """A binary search without branches for the last piece that starts at or before now."""
    now = function.load(TIME_SLOT)
    piece = str(stage.pieces)
    remaining = stage.count
    while remaining > 1:
        half = remaining // 2
        later = function.value(f"add i64 {piece}, {PIECE_SLOTS * half}")
        reached = function.value(f"fcmp ole double {function.load(later)}, {now}")
        piece = function.value(f"select i1 {reached}, i64 {later}, i64 {piece}")
        remaining -= half
    for offset in range(PIECE_SLOTS):
        slot = function.value(f"add i64 {piece}, {offset}")
        function.store(function.load(slot), stage.result + offset)
