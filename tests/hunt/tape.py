"""Straight-line arithmetic, evaluated by NumPy or as machine code."""

import ctypes
import operator
import struct
from collections.abc import Callable, Sequence

import llvmlite.binding as llvm
import numpy as np

# A constant, or the position of a step on the tape.
Value = float | int

# Exponents are cut here, so that a product of 0 and a huge ratio of states is 0.
LARGEST_EXPONENT = 600.0

# Comparisons use the real part, so that derivatives can be taken by a complex step.
NUMPY = {
    "fadd": operator.add,
    "fsub": operator.sub,
    "fmul": operator.mul,
    "fdiv": operator.truediv,
    "pow": operator.pow,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "sqrt": np.sqrt,
    "max": lambda a, b: np.where(np.real(a) > np.real(b), a, b),
    "min": lambda a, b: np.where(np.real(a) < np.real(b), a, b),
    "step": lambda a: np.where(np.real(a) >= 0, 1.0, 0.0),
}


class Tape:
    """Steps in the order of evaluation, each held once. The first steps are the inputs."""

    def __init__(self, inputs: int):
        self.inputs = inputs
        self.steps: list[tuple[str, tuple[Value, ...]]] = []
        self._positions: dict[str, int] = {}

    def apply(self, name: str, *arguments: Value) -> Value:
        if name == "exp":
            arguments = (self.apply("min", arguments[0], LARGEST_EXPONENT),)
        constants = [argument for argument in arguments if isinstance(argument, float)]
        if len(constants) == len(arguments):
            return float(NUMPY[name](*arguments))
        if constants == [{"fadd": 0.0, "fmul": 1.0}.get(name)]:
            return next(argument for argument in arguments if isinstance(argument, int))
        # The key is text because the constant 1.0 and the position 1 are equal.
        key = f"{name}{arguments}"
        if key not in self._positions:
            self._positions[key] = self.inputs + len(self.steps)
            self.steps.append((name, arguments))
        return self._positions[key]

    def evaluate(self, inputs: Sequence, outputs: Sequence[Value]) -> np.ndarray:
        """The outputs, broadcast against the inputs, along the first axis."""
        values = list(inputs)
        for name, arguments in self.steps:
            values.append(NUMPY[name](*(a if isinstance(a, float) else values[a] for a in arguments)))
        results = [a if isinstance(a, float) else values[a] for a in outputs]
        shape = np.broadcast_shapes(*{np.shape(value) for value in inputs})
        return np.array([np.broadcast_to(result, shape) for result in results])

    def compile(self, outputs: Sequence[Value]) -> tuple[Callable[[], None], np.ndarray, np.ndarray]:
        """A function of no arguments, the array that it reads, and the array that it fills."""
        inputs, results = np.zeros(self.inputs), np.zeros(len(outputs))

        def operand(value: Value) -> str:
            return (
                f"double 0x{struct.pack('>d', value).hex()}"
                if isinstance(value, float)
                else f"double %v{value}"
            )

        def address(array: np.ndarray, index: int) -> str:
            return f"ptr inttoptr (i64 {array.ctypes.data + 8 * index} to ptr)"

        lines = [f"declare double @{name}(double)" for name in ("exp", "log", "sin", "cos", "sqrt")]
        lines += ["declare double @pow(double, double)", "define void @run() {"]
        lines += [f"%v{i} = load double, {address(inputs, i)}" for i in range(self.inputs)]
        for i, (name, arguments) in enumerate(self.steps, self.inputs):
            typed = [operand(argument) for argument in arguments]
            pair = f"{typed[0]}, {typed[-1].removeprefix('double ')}"
            if name in ("fadd", "fsub", "fmul", "fdiv"):
                lines.append(f"%v{i} = {name} {pair}")
            elif name in ("max", "min"):
                lines.append(f"%c{i} = fcmp {'ogt' if name == 'max' else 'olt'} {pair}")
                lines.append(f"%v{i} = select i1 %c{i}, {', '.join(typed)}")
            elif name == "step":
                lines.append(f"%c{i} = fcmp oge {typed[0]}, 0.0")
                lines.append(f"%v{i} = select i1 %c{i}, double 1.0, double 0.0")
            else:
                lines.append(f"%v{i} = call double @{name}({', '.join(typed)})")
        lines += [f"store {operand(value)}, {address(results, i)}" for i, value in enumerate(outputs)]
        lines += ["ret void", "}"]

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(opt=0)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly("\n".join(lines)), machine)
        engine.finalize_object()
        function = ctypes.PYFUNCTYPE(None)(engine.get_function_address("run"))
        # The code and both arrays must live as long as the function.
        function.owned = engine, inputs, results
        return function, inputs, results
