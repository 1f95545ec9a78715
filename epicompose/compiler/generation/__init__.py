"""From a network to machine code. Nothing outside the compiler imports from here.

`shapes` and `terms` turn a rate into arithmetic, `allocation` and `layout` order that into `stages`, `emit` writes them
as LLVM IR, `machine` compiles it, and a `program` keeps the result.
"""
