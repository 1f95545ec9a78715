"""Stages to LLVM IR. No text of the user's reaches it: only slot numbers and operations."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from epicompose.compiler.stages import Lookup, Map, Product, Stage
from epicompose.compiler.terms import FUNCTIONS, Term, derivative

ENTRY = "evaluate"

# Up to this many applications of shapes, straight-line code compiles as fast as loops do and runs several times faster.
_MOST_UNROLLED = 160

_BINARY = {
    "add": "fadd double", "sub": "fsub double", "mul": "fmul double", "div": "fdiv double",
    "lt": "fcmp olt double", "le": "fcmp ole double", "eq": "fcmp oeq double", "ne": "fcmp une double",
    "and": "and i1", "or": "or i1", "xor": "xor i1",
}  # fmt: skip
_CALLEES = {name: name for name in FUNCTIONS} | {name: f"llvm.{name}.f64" for name in ("sqrt", "floor", "ceil")}


def emit(stages: Sequence[Stage], planes: Sequence[int], size: int) -> str:
    """A function `void evaluate(double *workspace)` that fills `planes`, each `size` slots long."""
    unroll = sum(len(stage.table) for stage in stages if isinstance(stage, Map)) <= _MOST_UNROLLED
    function = Function(size)
    for stage in stages:
        if isinstance(stage, Map):
            function.map(stage, planes, unroll)
        elif isinstance(stage, Product):
            for plane in planes:
                function.product(stage, plane)
        elif 0 in planes:
            function.lookup(stage)
    return function.text()


def _address(array: Any) -> str:
    return f"inttoptr (i64 {array.ctypes.data} to ptr)"


class Function:
    """The text of one function of the workspace `%w`, in which a repeated instruction is written once."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.lines = ["b0:"]
        self.block = "b0"
        self.callees: set[str] = set()
        self.registers: dict[str, str] = {}

    def text(self) -> str:
        head = f"define void @{ENTRY}(ptr noalias %w) nounwind {{"
        return "\n".join([*sorted(self.callees), head, *self.lines, "ret void", "}"])

    def value(self, instruction: str) -> str:
        if instruction not in self.registers:
            self.registers[instruction] = register = f"%v{len(self.lines)}"
            self.lines.append(f"{register} = {instruction}")
        return self.registers[instruction]

    def pointer(self, slot: int | str, plane: int = 0) -> str:
        if isinstance(slot, int):
            return self.value(f"getelementptr double, ptr %w, i64 {plane * self.size + slot}")
        return self.value(f"getelementptr double, ptr {self.pointer(0, plane)}, i64 {slot}")

    def load(self, slot: int | str, plane: int = 0) -> str:
        return self.value(f"load double, ptr {self.pointer(slot, plane)}")

    def store(self, value: str, slot: int | str, plane: int = 0) -> None:
        pointer = self.pointer(slot, plane)
        self.lines.append(f"store double {value}, ptr {pointer}")
        self.registers[f"load double, ptr {pointer}"] = value

    def entry(self, table: Any, row: str, column: int = 0) -> str:
        """table[row, column] of an int32 array, as an i64."""
        width = table.shape[1] if table.ndim == 2 else 1
        pointer = self.value(f"getelementptr [{width} x i32], ptr {_address(table)}, i64 {row}, i64 {column}")
        return self.value(f"zext i32 {self.value(f'load i32, ptr {pointer}')} to i64")

    @contextmanager
    def loop(self, start: int | str, stop: int | str) -> Iterator[str]:
        """A loop that runs at least once; yields its counter."""
        label, outer = f"b{len(self.lines)}", self.registers
        self.lines += [f"br label %{label}", f"{label}:"]
        self.lines.append(f"%{label}.i = phi i64 [{start}, %{self.block}], [%{label}.next, %{label}.end]")
        self.block, self.registers = label, dict(outer)
        yield f"%{label}.i"
        self.lines += [f"br label %{label}.end", f"{label}.end:", f"%{label}.next = add i64 %{label}.i, 1"]
        again = self.value(f"icmp slt i64 %{label}.next, {stop}")
        self.lines += [f"br i1 {again}, label %{label}, label %{label}.done", f"{label}.done:"]
        self.block, self.registers = f"{label}.done", outer

    def map(self, stage: Map, planes: Sequence[int], unroll: bool) -> None:
        table = stage.table
        if unroll or len(table) == 1:
            for slots in table.tolist():
                self.apply(stage.shape, slots, planes)
            return
        uniform = (table == table[0]).all(axis=0)
        with self.loop(0, len(table)) as row:
            slots = [int(table[0, c]) if same else self.entry(table, row, c) for c, same in enumerate(uniform)]
            self.apply(stage.shape, slots, planes)

    def apply(self, shape: Term, slots: Sequence[int | str], planes: Sequence[int]) -> None:
        done: dict[Term, str] = {}
        for plane in planes:
            pending = [root := derivative(shape, plane)]
            while pending:
                if waiting := [part for part in pending[-1].parts if part not in done]:
                    pending += waiting
                elif (term := pending.pop()) not in done:
                    done[term] = self.operation(term, [done[part] for part in term.parts], slots)
            self.store(done[root], slots[0], plane)

    def operation(self, term: Term, parts: list[str], slots: Sequence[int | str]) -> str:
        match term.operation, parts:
            case "input", _:
                return self.load(slots[1 + term.value[0]], term.value[1])
            case "number", _:
                return "0x" + struct.pack(">d", term.value).hex()
            case name, (a, b) if name in _BINARY:
                return self.value(f"{_BINARY[name]} {a}, {b}")
            case "neg", (a,):
                return self.value(f"fneg double {a}")
            case "not", (a,):
                return self.value(f"xor i1 {a}, true")
            case "select", (condition, a, b):
                return self.value(f"select i1 {condition}, double {a}, double {b}")
            case "absorb", (a, b):
                zeros = ", ".join(self.value(f"fcmp oeq double {part}, 0.0") for part in parts)
                either, product = self.value(f"or i1 {zeros}"), self.value(f"fmul double {a}, {b}")
                return self.value(f"select i1 {either}, double 0.0, double {product}")
        callee = _CALLEES.get(term.operation, term.operation)
        self.callees.add(f"declare double @{callee}({', '.join('double' for _ in parts)})")
        return self.value(f"call double @{callee}({', '.join(f'double {part}' for part in parts)})")

    def product(self, stage: Product, plane: int) -> None:
        vector = f"<{stage.width} x double>"
        with self.loop(0, len(stage.tiles)) as tile:
            result, start, stop, first_weight = (self.entry(stage.tiles, tile, column) for column in range(4))
            weights = self.value(f"getelementptr double, ptr {_address(stage.weights)}, i64 {first_weight}")
            before = self.block
            with self.loop(start, stop) as column:
                total, running = f"%{self.block}.total", f"%{self.block}.running"
                self.lines.append(
                    f"{running} = phi {vector} [zeroinitializer, %{before}], [{total}, %{self.block}.end]"
                )
                factor = self.load(self.entry(stage.columns, column), plane)
                factor = self.value(f"insertelement {vector} poison, double {factor}, i32 0")
                factor = self.value(
                    f"shufflevector {vector} {factor}, {vector} poison, <{stage.width} x i32> zeroinitializer"
                )
                place = self.value(f"sub i64 {column}, {start}")
                pointer = self.value(f"getelementptr [{stage.width} x double], ptr {weights}, i64 {place}")
                weight = self.value(f"load {vector}, ptr {pointer}, align 8")
                self.lines.append(
                    f"{total} = fadd {vector} {running}, {self.value(f'fmul {vector} {weight}, {factor}')}"
                )
            self.lines.append(f"store {vector} {total}, ptr {self.pointer(result, plane)}, align 8")

    def lookup(self, stage: Lookup) -> None:
        """A binary search without branches for the last piece that starts at or before now."""
        now, piece, remaining = self.load(0), str(stage.pieces), stage.count
        while remaining > 1:
            half = remaining // 2
            later = self.value(f"add i64 {piece}, {3 * half}")
            reached = self.value(f"fcmp ole double {self.load(later)}, {now}")
            piece = self.value(f"select i1 {reached}, i64 {later}, i64 {piece}")
            remaining -= half
        for offset in range(3):
            self.store(self.load(self.value(f"add i64 {piece}, {offset}")), stage.result + offset)
