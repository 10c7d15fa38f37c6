"""A new process pays for every module that its first call imports."""

import subprocess
import sys

import pytest

UNUSED = {"difflib", "denguekit.sweeps._folder", "pandas", "scipy", "sympy"}
# The Taylor method is compiled at run time, even for a built-in model.
COMPILER = {"concurrent.futures", "logging", "pathlib", "shutil", "tempfile", "uuid"}
COMPILER |= {"denguekit.codegen._llvm", "llvmlite"}


@pytest.mark.parametrize(
    ("call", "also_unused"),
    [
        ("simulate('sex', [1])", set()),
        ("simulate('sex', [1], method='dopri5')", COMPILER),
        ("sweep('sex', {'mu_v': [20.0]}, [1], method='dopri5')", COMPILER),
        ("r0('sex')", {"denguekit.solve", *COMPILER}),
        ("optimal_control('awareness')", {"denguekit.solve._solver", *COMPILER}),
    ],
)
def test_a_first_call_imports_only_what_it_uses(call, also_unused):
    code = (
        "import sys, numpy.random, lazy_loader; before = set(sys.modules); "
        f"import denguekit; denguekit.{call}; print(*set(sys.modules) - before)"
    )
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "denguekit.model" in imported.split()
    assert not (UNUSED | also_unused).intersection(imported.split())
