"""Printing routines as LLVM IR. Only numbers and positions are printed, never a name from a model file."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..expressions import OPERATORS, Expr, fold, walk
from ._program import ACCUMULATE, ARRAYS, COPY, Program, program_of
from ._routines import Routine

ENTRY = "routine"
_ARRAYS = ("t", "y", "c", "out")
STEP = "{ptr, ptr, ptr, ptr, i32}"  # as in csrc/simd/lanes.pxd
_MOST_IN_BLOCK = 64  # operations
_MOST_COMPILED = 25_000  # nodes


class IRBuilder:
    """One function's body. Equal instructions are printed once. `library` prefixes the core's exp, log and so on."""

    def __init__(self, lanes: int, library: str) -> None:
        self.lanes, self.library = lanes, library
        self.type = f"<{lanes} x double>"
        self.lines: list[str] = []
        self.known: dict[str, str] = {}
        self.factors: dict[str, tuple[str, str]] = {}
        self.declared: dict[str, None] = {}
        self.arrays: dict[str, str] = {}  # those that are not the function's arguments

    def value(self, instruction: str) -> str:
        if instruction not in self.known:
            self.known[instruction] = f"%v{len(self.lines)}"
            self.lines.append(f"{self.known[instruction]} = {instruction}")
        return self.known[instruction]

    def number(self, value: float) -> str:
        return "<" + ", ".join([f"double 0x{struct.pack('>d', value).hex()}"] * self.lanes) + ">"

    def address(self, array: str, index: int) -> str:
        base = self.arrays.get(array, f"%{array}")
        return self.value(f"getelementptr inbounds {self.type}, ptr {base}, i64 {index}")

    def load(self, array: str, index: int) -> str:
        # An invariant load is repeated where it is needed, where another would be spilt.
        invariant = ", !invariant.load !0" if array in ("t", "y", "c", "u") else ""
        return self.value(f"load {self.type}, ptr {self.address(array, index)}, align 8{invariant}")

    def store(self, values: Sequence[str], first: int = 0, array: str = "out") -> None:
        for index, value in enumerate(values, first):
            self.lines.append(f"store {self.type} {value}, ptr {self.address(array, index)}, align 8")

    def intrinsic(self, name: str, *args: str) -> str:
        function = f"{self.type} @llvm.{name}.v{self.lanes}f64"
        self.declared[f"declare {function}({', '.join([self.type] * len(args))})"] = None
        return self.value(f"call {function}({', '.join(f'{self.type} {arg}' for arg in args)})")

    def call(self, name: str, args: Sequence[str]) -> str:
        key = f"{name} {args}"
        if key not in self.known:
            self.declared[f"declare void @{self.library}{name}(ptr)"] = None
            self.store(args, array="scratch")
            self.known[key] = f"%v{len(self.lines)}"
            self.lines.append(f"call void @{self.library}{name}(ptr %scratch)")
            self.lines.append(f"{self.known[key]} = load {self.type}, ptr %scratch, align 8")
        return self.known[key]

    def operation(self, op: str, *args: str) -> str:
        a, b = args[0], args[-1]
        # LLVM fuses only a product that has one use, which would leave the others on the critical path.
        if op in ("add", "sub") and b in self.factors:
            x, y = self.factors[b]
            return self.intrinsic("fmuladd", x if op == "add" else self.operation("neg", x), y, a)
        if op in ("add", "sub") and a in self.factors:
            return self.intrinsic("fmuladd", *self.factors[a], b if op == "add" else self.operation("neg", b))
        *cases, last = OPERATORS[op].llvm.split("; ")

        def operand(word: str) -> str:
            return a if word == "a" else b if word == "b" else self.number(float(word))

        if not last:
            result = self.call(op, args)
        elif last.startswith("llvm."):
            result = self.intrinsic(last.removeprefix("llvm."), *args)
        else:
            result = operand(last) if len(last) == 1 else self.value(f"{last} {self.type} {', '.join(args)}")
        for chosen, _, left, test, right in map(str.split, reversed(cases)):
            holds = self.value(f"fcmp {test} {self.type} {operand(left)}, {operand(right)}")
            choices = f"{self.type} {operand(chosen)}, {self.type} {result}"
            result = self.value(f"select <{self.lanes} x i1> {holds}, {choices}")
        if op == "mul":
            self.factors[result] = a, b
        return result

    def plus(self, start: str, scale: str, weight: float, value: str) -> str:
        """start + scale * weight * value, where the first product is shared among states."""
        factor = self.operation("mul", scale, self.number(weight))
        return self.operation("add", start, self.operation("mul", factor, value))

    def outputs(self, routine: Routine, read: Callable[[str, int], str]) -> list[str]:
        """The routine's results, where `read(array, index)` gives its inputs. For a large routine, `write`."""
        places = routine.places()

        def visit(node: Expr, args: list[str]) -> str:
            if args:
                return self.operation(node.op, *args)
            return read(*places[node.name]) if node.op == "symbol" else self.number(node.value)

        return fold(routine.outputs, visit)

    def write(
        self, routine: Routine, read: Callable[[str, int], str], put: Callable[[int, str], None]
    ) -> None:
        """Call `put(index, value)` for each of the routine's results, as soon as it is known.

        LLVM's time grows faster than the length of a basic block, so the blocks are kept short. Each reads its inputs
        afresh, which spares registers too.
        """
        places, values = routine.places(), dict[Expr, str]()
        indices: dict[Expr, list[int | None]] = {}
        for position, node in enumerate(routine.outputs):
            indices.setdefault(node, []).append(position)

        def value(node: Expr) -> str:
            if node.args:
                return values[node]
            return read(*places[node.name]) if node.op == "symbol" else self.number(node.value)

        # Each store counts, since a Jacobian may hold one rate in thousands of places.
        work = (
            (node, index)
            for node in walk(routine.outputs)
            for index in indices.get(node, [None] if node.args else [])
        )
        for count, (node, index) in enumerate(work):
            if count and count % _MOST_IN_BLOCK == 0:
                # LLVM would join blocks across a plain branch. This one costs no instruction.
                label = f"piece{len(self.lines)}"
                self.lines.append(f'callbr void asm sideeffect "", ""() to label %{label} []\n{label}:')
                self.known.clear()
            if node.args and node not in values:
                values[node] = self.operation(node.op, *map(value, node.args))
            if index is not None:
                put(index, value(node))

    @contextmanager
    def each_block(self) -> Iterator[Callable[[], None]]:
        """A loop over a step's blocks. It gives a function that makes the arrays the block's, for one stage."""
        label = f"stage{len(self.lines)}"
        self.lines += [
            f"br label %{label}.in\n{label}.in:\nbr label %{label}\n{label}:",
            f"%{label}.b = phi i32 [0, %{label}.in], [%{label}.next, %{label}]",
        ]

        def open_stage() -> None:
            self.known.clear()
            for position, array in enumerate(_ARRAYS):
                field = self.value(f"getelementptr {STEP}, ptr %blocks, i32 %{label}.b, i32 {position}")
                # Volatile, or LLVM would copy what one stage read to the stack, to keep it for the next.
                self.arrays[array] = self.value(f"load volatile ptr, ptr {field}, !dereferenceable !1")

        yield open_stage
        self.lines += [
            f"%{label}.next = add i32 %{label}.b, 1\n%{label}.more = icmp slt i32 %{label}.next, %count",
            f"br i1 %{label}.more, label %{label}, label %{label}.done\n{label}.done:",
        ]

    def module(self, arguments: str) -> str:
        head = f'define void @{ENTRY}({arguments}) nounwind "min-legal-vector-width"="{64 * self.lanes}" {{'
        body = [f"%scratch = alloca {self.type}, i32 2", *self.lines, "ret void"]
        return "\n".join([*self.declared, head, *body, "}\n!0 = !{}\n!1 = !{i64 1000000000}\n"])


def pointers(*names: str) -> str:
    """Arguments that are arrays, none of which overlaps another."""
    return ", ".join(f"ptr noalias dereferenceable(1000000000) %{name}" for name in names)


def print_routine(routine: Routine, lanes: int, library: str) -> str:
    if len(nodes := walk(routine.outputs)) > _MOST_COMPILED:
        return _print_program(program_of(routine, nodes), lanes, library)
    printer = IRBuilder(lanes, library)
    printer.write(routine, printer.load, lambda index, value: printer.store([value], index))
    return printer.module(pointers(*_ARRAYS))


def _print_program(program: Program, lanes: int, library: str) -> str:
    """A loop over the instructions, with the last result kept in a register."""
    printer = IRBuilder(lanes, library)
    vec, lines = printer.type, printer.lines
    for name, table in (("rows", program.rows), ("numbers", np.repeat([*program.numbers, 0.0], lanes))):
        escaped = "\\" + table.tobytes().hex("\\")
        printer.declared[f'@{name} = private constant [{table.nbytes} x i8] c"{escaped}", align 64'] = None
    lines.append(f"%work = alloca {vec}, i32 {program.work}\n%arrays = alloca ptr, i32 {len(ARRAYS)}")
    for position, array in enumerate(ARRAYS):
        slot = printer.value(f"getelementptr ptr, ptr %arrays, i32 {position}")
        lines.append(f"store ptr {'@' if array == 'numbers' else '%'}{array}, ptr {slot}")
    lines.append("br label %start\nstart:\nbr label %fetch\nfetch:\n%k = phi i64 [0, %start], [%next, %keep]")
    lines.append(f"%last = phi {vec} [{printer.number(0)}, %start], [%result, %keep]")

    def field(column: int) -> str:
        entry = printer.value(f"getelementptr [4 x i32], ptr @rows, i64 %k, i32 {column}")
        return printer.value(f"zext i32 {printer.value(f'load i32, ptr {entry}')} to i64")

    def place(column: int) -> str:
        array, index = (
            printer.value(f"{op} i64 {field(column)}, {n}") for op, n in (("and", 7), ("lshr", 3))
        )
        base = printer.value(f"load ptr, ptr {printer.value(f'getelementptr ptr, ptr %arrays, i64 {array}')}")
        return printer.value(f"getelementptr {vec}, ptr {base}, i64 {index}")

    a, b = (printer.value(f"load {vec}, ptr {place(column)}, align 8") for column in (1, 2))
    target, results = place(3), []
    cases = " ".join(f"i64 {k}, label %case{k}" for k in range(1, len(program.operations)))
    lines.append(f"switch i64 {field(0)}, label %case0 [{cases}]")
    for k, op in enumerate(program.operations):
        lines.append(f"case{k}:")
        printer.known.clear()
        if op == ACCUMULATE:
            result = printer.intrinsic("fmuladd", a, b, "%last")
        else:
            result = a if op == COPY else printer.operation(op, *(a, b)[: OPERATORS[op].arity])
        lines.append("br label %keep")
        results.append(f"[{result}, %case{k}]")
    lines.append(
        f"keep:\n%result = phi {vec} {', '.join(results)}\nstore {vec} %result, ptr {target}, align 8"
    )
    lines.append(f"%next = add i64 %k, 1\n%more = icmp ult i64 %next, {len(program.rows)}")
    lines.append("br i1 %more, label %fetch, label %done\ndone:")
    return printer.module(pointers(*_ARRAYS))
