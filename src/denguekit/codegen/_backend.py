"""Every call to LLVM. Run as a script, this compiles standard input to standard output, and needs only llvmlite."""

import functools
import sys
from collections.abc import Mapping

import llvmlite
import llvmlite.binding as llvm

VERSION = llvmlite.__version__


@functools.cache
def host() -> tuple[str, str, str]:
    """The target triple, the processor and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine(level: int) -> llvm.TargetMachine:
    triple, processor, features = host()
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, opt=level, jit=True)


def object_code(text: str) -> bytes:
    """LLVM IR as an object file for this processor."""
    with llvm.parse_assembly(text) as module, _machine(2) as machine:
        module.triple = host()[0]
        return bytes(machine.emit_object(module))


def load(code: bytes, symbols: Mapping[str, int], entry: str) -> tuple[llvm.ExecutionEngine, int]:
    """An engine that holds an object file in memory, linked to `symbols`, and the address of its function `entry`."""
    for name, address in symbols.items():
        llvm.add_symbol(name, address)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address(entry)


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code(sys.stdin.buffer.read().decode()))
