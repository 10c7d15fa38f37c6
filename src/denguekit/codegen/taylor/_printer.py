"""Printing the loop over a series' orders as LLVM IR. It takes several blocks of runs through each order in turn."""

import itertools
from collections.abc import Sequence

from .._llvm import STEP, IRBuilder
from ._recurrences import Expansion

_GROUP = 10  # convolutions that share a loop, each in a register


def _convolve(printer: IRBuilder, pairs: Sequence[tuple[int, int]], width: int, label: str) -> list[str]:
    """A loop in which one pointer climbs the rows from 1 and the other descends from k - 1."""
    vec, zero, lines = printer.type, printer.number(0), printer.lines
    lines.append(
        f"br label %{label}.in\n{label}.in:\nbr i1 %first, label %{label}.done, label %{label}\n{label}:"
    )
    lines.append(f"%{label}.up = phi ptr [%one, %{label}.in], [%{label}.higher, %{label}]")
    lines.append(f"%{label}.down = phi ptr [%before, %{label}.in], [%{label}.lower, %{label}]")
    names = [f"%{label}.{m}" for m in range(len(pairs))]
    lines += [f"{name} = phi {vec} [{zero}, %{label}.in], [{name}.next, %{label}]" for name in names]
    printer.arrays |= {"up": f"%{label}.up", "down": f"%{label}.down"}
    for name, (a, b) in zip(names, pairs, strict=True):
        added = printer.intrinsic("fmuladd", printer.load("up", a), printer.load("down", b), name)
        lines.append(f"{name}.next = bitcast {vec} {added} to {vec}")
    lines.append(f"%{label}.higher = getelementptr {vec}, ptr %{label}.up, i64 {width}")
    lines.append(f"%{label}.lower = getelementptr {vec}, ptr %{label}.down, i64 {-width}")
    lines.append(f"%{label}.more = icmp ne ptr %{label}.higher, %row")
    lines.append(f"br i1 %{label}.more, label %{label}, label %{label}.done\n{label}.done:")
    lines += [f"{name}.sum = phi {vec} [{zero}, %{label}.in], [{name}.next, %{label}]" for name in names]
    return [f"{name}.sum" for name in names]


def print_expansion(expansion: Expansion, lanes: int, library: str) -> str:
    printer, (routine, pairs, lagged, rows), width = IRBuilder(lanes, library), expansion, expansion.width
    vec, one, lines = printer.type, printer.number(1), printer.lines
    lines += [
        f"%field.c = getelementptr {STEP}, ptr %blocks, i32 0, i32 2\n%c = load ptr, ptr %field.c",
        "%wanted = load double, ptr %c\n%last = fptosi double %wanted to i64",
        "br label %entry\nentry:\nbr label %order\norder:",
        "%k = phi i64 [1, %entry], [%k.next, %latch]",
        f"%order.k = phi {vec} [{one}, %entry], [%order.next, %latch]",
        f"%is.first = phi {vec} [{one}, %entry], [{printer.number(0)}, %latch]",
        "%first = icmp eq i64 %k, 1",
        f"%inverses = getelementptr {vec}, ptr %c, i64 %k\n%offset = mul i64 %k, {width}",
        "br label %block\nblock:\n%b = phi i32 [0, %order], [%b.next, %block.end]",
        *(
            f"%field.{name} = getelementptr {STEP}, ptr %blocks, i32 %b, i32 {field}\n"
            f"%{name} = load ptr, ptr %field.{name}, !dereferenceable !1"
            for name, field in (("t", 0), ("out", 3))
        ),
        f"%one = getelementptr {vec}, ptr %out, i64 {width}",
        f"%row = getelementptr {vec}, ptr %out, i64 %offset",
        f"%before = getelementptr {vec}, ptr %row, i64 {-width}",
        f"%after = getelementptr {vec}, ptr %row, i64 {width}",
    ]
    groups = -(-len(pairs) // _GROUP)
    # Each loop is printed where its first sum is needed, so that few sums wait in registers.
    interiors = itertools.chain.from_iterable(
        _convolve(
            printer, pairs[g * len(pairs) // groups : (g + 1) * len(pairs) // groups], width, f"group{g}"
        )
        for g in range(groups)
    )
    sums: list[str] = []

    def read(array: str, index: int) -> str:
        if array != "c":
            return printer.load("row" if array == "y" else array, index)
        if index < 3:
            return printer.load("inverses", 0) if index == 1 else "%is.first" if index else "%order.k"
        if index - 3 < len(pairs):
            sums.extend(itertools.islice(interiors, max(index - 2 - len(sums), 0)))
            return sums[index - 3]
        earlier = printer.load("before", lagged[index - 3 - len(pairs)])
        return printer.value(f"select i1 %first, {vec} {printer.number(0)}, {vec} {earlier}")

    def put(index: int, value: str) -> None:
        if index < rows:
            factor = printer.operation("mul", printer.load("t", 1), printer.load("inverses", 1))
            value = printer.operation("mul", factor, value)
        printer.store([value], index, "after" if index < rows else "row")

    printer.write(routine, read, put)
    lines += [
        "br label %block.end\nblock.end:\n%b.next = add i32 %b, 1\n%b.more = icmp slt i32 %b.next, %count",
        "br i1 %b.more, label %block, label %latch\nlatch:",
        f"%k.next = add i64 %k, 1\n%order.next = fadd {vec} %order.k, {one}",
        "%more = icmp slt i64 %k.next, %last\nbr i1 %more, label %order, label %done\ndone:",
    ]
    return printer.module("ptr noalias %blocks, i32 %count")
