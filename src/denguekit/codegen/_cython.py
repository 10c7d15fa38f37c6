"""Printing routines as Cython that a person can read. It serves the built-in models only."""

import keyword
import re
import textwrap
from collections import Counter
from collections.abc import Sequence

from ..expressions import OPERATORS, Expr, names_in, walk
from ..model import family_of, labels_of
from ._routines import KernelSource, Routine
from ._tableaux import Tableau

ARGUMENTS = "const vec* t, const vec* y, const vec* c, vec* out"
MOST_ROWS = 16
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2}
_ATOM = 4
_WIDTH = 110


def identifier(name: str) -> str:
    word = re.sub(r"\W+", "_", name.replace("'", " rate")).strip("_")
    return f"{word}_" if keyword.iskeyword(word) or word in ("t", "y", "c", "out", "I") else word


def _statement(text: str, comment: str = "", indent: int = 4) -> list[str]:
    """An assignment, in brackets over several lines if it is long."""
    margin, comment = " " * indent, f"  # {comment}" if comment else ""
    if len(margin + text + comment) <= _WIDTH:
        return [margin + text + comment]
    target, value = text.split(" = ", 1)
    # Lines break only before a plus or a minus that is outside all brackets.
    pieces = [""]
    for term in re.split(r" (?=[-+] )", value):
        fits = len(f"{margin}    {pieces[-1]} {term}") <= _WIDTH - 10
        if fits or sum(map(pieces[-1].count, "([")) > sum(map(pieces[-1].count, ")]")) or not pieces[-1]:
            pieces[-1] = f"{pieces[-1]} {term}".strip()
        else:
            pieces.append(term)
    return [f"{margin}{target} = ({comment}", *(f"{margin}    {piece}" for piece in pieces), f"{margin})"]


def constant_names(system: KernelSource) -> dict[str, str]:
    """A name for each hoisted constant, made of the parameters in it."""
    names, taken = {}, Counter(map(identifier, system.spec.slots))
    prepare = system.routines["prepare"]
    for label, node in zip(prepare.labels, prepare.outputs, strict=True):
        if label.startswith("constant("):
            parts = names_in([node])
            if sum(bool(labels_of(part)) for part in parts) > 1:
                parts = list(dict.fromkeys(map(family_of, parts)))
            word = "_".join(map(identifier, parts))
            taken[word] += 1
            names[label] = word if taken[word] == 1 else f"{word}_{taken[word]}"
    return names


def print_routine(name: str, routine: Routine, aliases: dict[str, str]) -> list[str]:
    roots = routine.outputs
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    used = set(names_in(roots))
    inner = {arg for node in nodes for arg in (node.args[1:] if node.op in ("add", "sub") else node.args)}
    reads = [
        f"{identifier(aliases.get(symbol, symbol))}={array}[{index}]"
        for symbol, (array, index) in routine.places().items()
        if symbol in used
    ]
    lines = [f"cdef inline void {name}({ARGUMENTS}) noexcept nogil:"]
    for line in textwrap.wrap(" ".join(reads), _WIDTH - 40):
        lines.append("    cdef vec " + line.replace(" ", ", ").replace("=", " = "))
    texts: dict[Expr, tuple[str, int]] = {}

    def operand(node: Expr, least: int, vector: bool = False) -> str:
        text, binding = texts[node]
        if vector and node.op == "number":
            return f"splat({text})"
        return text if binding >= least else f"({text})"

    shared = 0
    for node in nodes:
        if node.op == "number":
            texts[node] = repr(node.value), _ATOM
        elif node.op == "symbol":
            texts[node] = identifier(aliases.get(node.name, node.name)), _ATOM
        elif node.op == "neg":
            texts[node] = f"-{operand(node.args[0], _ATOM)}", 3
        elif binding := _BINDING.get(sign := OPERATORS[node.op].sign):
            # Cython casts a literal numerator, and C cannot cast a number to a vector.
            a, b = (operand(arg, binding + k, sign == "/") for k, arg in enumerate(node.args))
            texts[node] = f"{a} {sign} {b}", binding
        else:
            texts[node] = f"v{node.op}({', '.join(operand(arg, 0, True) for arg in node.args)})", _ATOM
        is_long = node in inner and len(texts[node][0]) > 50
        if node.args and (uses[node] > 1 or node in routine.names or is_long):
            shared += node not in routine.names
            word = identifier(routine.names.get(node, f"x{shared}"))
            lines += _statement(f"cdef vec {word} = {texts[node][0]}")
            texts[node] = word, _ATOM
    for index, (label, node) in enumerate(zip(routine.labels, roots, strict=True)):
        lines += _statement(f"out[{index}] = {operand(node, 0, True)}", aliases.get(label, label))
    return lines if roots else [*lines, "    pass"]


def _combination(tableau: Tableau, row: Sequence[float], scale: str, fresh: int = -1) -> str:
    """A row's weighted slopes, each with its sign. The `fresh` one is still in `k`."""
    terms = []
    for weight, slopes in tableau.terms(tuple(row)).items():
        places = ["k[i]" if s == fresh else "{}[{} * size + i]".format(*tableau.place(s)) for s in slopes]
        total = places[0] if len(places) == 1 else f"({' + '.join(places)})"
        terms.append(f"{'-' if weight < 0 else '+'} {scale}{abs(weight)!r} * {total}")
    return " ".join(terms)


def print_step(name: str, tableau: Tableau) -> list[str]:
    """A Runge-Kutta step as a template: the C compiler inlines `rhs` and unrolls the loops over `size`."""
    lines = [
        f"cdef inline void {name}_step(routine rhs, int size, const Step* blocks, int count) noexcept nogil:",
        "    cdef const vec* y",
        "    cdef vec* out",
        *(f"    cdef vec {array}[{MOST_ROWS}]" for array in "xk"),
        "    cdef vec t, h",
        "    cdef int b, i",
    ]
    each_row = "        for i in range(size):"
    for slopes in tableau.passes:
        lines += [
            "    for b in range(count):",
            "        y, out, h = blocks[b].y, blocks[b].out, blocks[b].t[1]",
        ]
        for slope in slopes:
            row, fresh = tableau.stages[slope - 1], slope - 1 if slope - 1 in slopes else -1
            lines += [f"        t = blocks[b].t[0] + h * {tableau.node(row)!r}", each_row]
            lines += _statement(f"x[i] = y[i] {_combination(tableau, row, 'h * ', fresh)}", indent=12)
            if slope == len(tableau.stages):
                lines += [each_row, "            out[i] = x[i]"]
            lines.append("        rhs(&t, x, blocks[b].c, k)")
            if tableau.is_stored(slope):
                lines += [each_row, f"            out[{tableau.place(slope)[1]} * size + i] = k[i]"]
    for position, row in enumerate(tableau.errors, 2):
        error = _combination(tableau, row, "", len(tableau.stages))
        lines += _statement(f"out[{position} * size + i] = {error[0].strip('+')}{error[2:]}", indent=12)
    return lines


def print_control_steps(prefix: str, system: KernelSource) -> list[list[str]]:
    """The templates of csrc/control/steps.pxi, filled in for a system."""
    n, q = len(system.states), len(system.controls)
    steps = {
        "forward": ("rhs", "vec* path, vec* costs", "path, costs"),
        "backward": ("adjoint", "const vec* path, vec* costates, vec* gradient", "path, costates, gradient"),
    }
    return [
        [
            f"cdef void {prefix}_{way}(\n    const vec* t, const vec* u, vec* c, {declared}\n) noexcept nogil:",
            f"    cdef vec scratch[{3 * n + q + 3}]",
            f"    step_{way}({prefix}_{routine}, {n}, {q}, {len(system.inputs)}, t, u, c, {passed}, scratch)",
        ]
        for way, (routine, declared, passed) in steps.items()
    ]
