"""Hints for LLVM on the loops of a function that Numba has lowered. None changes the arithmetic."""

from typing import Any

from llvmlite import ir

_COUNT = ir.IntType(32)


def _back_edges(function: Any) -> list[Any]:
    """The branches that lead back to a block on the way to them."""
    found, seen, way = [], {function.blocks[0]}, [function.blocks[0]]
    while way:
        branch = way[-1].terminator
        targets = [operand for operand in branch.operands if isinstance(operand, ir.Block)]
        if isinstance(branch, ir.SwitchInstr):
            targets = [branch.default, *(block for _, block in branch.cases)]
        if unseen := [block for block in targets if block not in seen]:
            seen.add(unseen[0])
            way.append(unseen[0])
        else:
            found += [branch] * any(block in way for block in targets)
            way.pop()
    return found


def _mark_loops(function: Any, *hints: tuple[Any, ...]) -> None:
    module = function.module
    for branch in _back_edges(function):
        nodes = [module.add_metadata(hint) for hint in hints]
        loop = ir.MDValue(module, (), name=str(len(module.metadata)))
        loop.operands = (loop, *nodes)  # LLVM knows a loop by a node that starts with itself.
        branch.set_metadata("llvm.loop", loop)


def keep_rolled(function: Any) -> None:
    """Unroll only loops of a known length. Most others are so short that SIMD would only add prologues."""
    _mark_loops(function, ("llvm.loop.unroll.runtime.disable",), ("llvm.loop.isvectorized", _COUNT(1)))


class _AccessGroup(ir.MDValue):
    """llvmlite has no way to write a node that is empty and yet unlike any other."""

    def descr(self, buf: list[str]) -> None:
        buf.append("distinct !{}\n")


def vectorise(function: Any) -> None:
    """Promise that no pass of a loop touches memory that another writes, which saves checks for overlap."""
    function.attributes.add("noinline")
    group = _AccessGroup(function.module, (), name=str(len(function.module.metadata)))
    for block in function.blocks:
        for instruction in block.instructions:
            if isinstance(instruction, ir.LoadInstr | ir.StoreInstr | ir.CallInstr):
                instruction.set_metadata("llvm.access.group", group)
    _mark_loops(function, ("llvm.loop.parallel_accesses", group), ("llvm.loop.interleave.count", _COUNT(2)))
