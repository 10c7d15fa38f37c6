"""A very large routine as a table of instructions, which one short loop carries out.

LLVM takes about 70 microseconds for each operation that it compiles. A table is ready at once, and is not much slower
to run than machine code that has outgrown the processor's caches.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..expressions import Expr
from ._routines import Routine

# An operand is its index in one of these arrays, times eight, plus the array's position here.
ARRAYS = ("t", "y", "c", "out", "numbers", "work")
_OUT, _NUMBERS, _WORK = map(ARRAYS.index, ("out", "numbers", "work"))
_MANY_USES = 16
COPY = "copy"
ACCUMULATE = "accumulate"  # adds the product of its operands to the result of the instruction before

_Instruction = tuple[str, int, int]


class Program(NamedTuple):
    operations: list[str]
    rows: NDArray[np.int32]  # each instruction's operation, its two operands and the place of its result
    numbers: list[float]
    work: int  # the length of that array


def program_of(routine: Routine, nodes: Sequence[Expr]) -> Program:
    """`nodes` are all those of the routine's outputs, each after its arguments."""
    places = {name: 8 * index + ARRAYS.index(array) for name, (array, index) in routine.places().items()}
    uses = Counter([arg for node in nodes for arg in node.args])
    outputs: dict[Expr, list[int]] = {}
    for index, node in enumerate(routine.outputs):
        outputs.setdefault(node, []).append(8 * index + _OUT)
    numbers: list[float] = []
    # Until `_allocated` has done its work, the result of instruction k is the operand -1 - k.
    code: list[_Instruction] = []
    targets: dict[int, int] = {}
    operands: dict[Expr, int] = {}
    products: dict[Expr, tuple[int, int]] = {}  # those that wait for their only use
    quotients: dict[tuple[int, int], int] = {}

    def emit(*instruction: object) -> int:
        code.append(instruction)  # type: ignore[arg-type]
        return -len(code)

    def operand(node: Expr) -> int:
        return emit("mul", *products.pop(node)) if node in products else operands[node]

    for node in nodes:
        op, args = node.op, node.args
        factors = None
        if op == "symbol":
            result = places[node.name]
        elif not args:
            result = 8 * len(numbers) + _NUMBERS
            numbers.append(node.value)
        elif op == "mul":
            factors = operand(args[0]), operand(args[1])
        elif (
            op == "div" and args[0] in products and args[0].op == "mul" and uses[args[0].args[1]] > _MANY_USES
        ):
            # In mix * I / N, every row of the matrix shares I / N.
            entry, shared = products.pop(args[0])
            if (pair := (shared, operand(args[1]))) not in quotients:
                quotients[pair] = emit("div", *pair)
            factors = entry, quotients[pair]
        elif op == "add" and args[1] in products and operands.get(args[0]) == -len(code) < 0:
            result = emit(ACCUMULATE, *products.pop(args[1]))
        else:
            first = operand(args[0])
            result = emit(op, first, operand(args[1]) if args[1:] else first)
        if factors and uses[node] == 1 and node not in outputs:
            products[node] = factors
            continue
        operands[node] = result = emit("mul", *factors) if factors else result
        for target in outputs.get(node, ()):
            targets[-1 - emit(COPY, result, result)] = target
    return _allocated(code, targets, numbers)


def _allocated(code: list[_Instruction], targets: dict[int, int], numbers: list[float]) -> Program:
    """The program in which each result has a place in `work` only until its last use."""
    operations: dict[str, int] = {}
    rows: list[int] = []
    held: dict[int, int] = {}
    free: list[int] = []
    size = 1  # The first place takes the results that only the next instruction uses.
    for k in range(len(code) - 1, -1, -1):
        op, a, b = code[k]
        if (place := held.pop(-1 - k, None)) is None:
            place = targets.get(k, _WORK)
        else:
            free.append(place)
        for result in (a, b):
            if result < 0 and result not in held:
                held[result] = free.pop() if free else 8 * (size := size + 1) - 8 + _WORK
        rows += (operations.setdefault(op, len(operations)), held.get(a, a), held.get(b, b), place)
    return Program(list(operations), np.array(rows, np.int32).reshape(-1, 4)[::-1], numbers, size)
