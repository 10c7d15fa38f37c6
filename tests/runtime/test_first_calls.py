"""A new process pays for every module that its first call imports."""

import subprocess
import sys

import pytest

UNUSED = {"concurrent.futures", "difflib", "logging", "pathlib", "shutil", "tempfile", "uuid"}
UNUSED |= {"denguekit.codegen._llvm", "denguekit.sweeps._folder", "llvmlite", "pandas", "scipy", "sympy"}


@pytest.mark.parametrize(
    ("call", "also_unused"),
    [
        ("simulate('sex', [1])", set()),
        ("sweep('sex', {'mu_v': [20.0]}, [1])", set()),
        ("r0('sex')", {"denguekit.solve"}),
        ("optimal_control('awareness')", {"denguekit.solve._solver"}),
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
