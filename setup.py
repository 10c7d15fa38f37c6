"""Builds the Cython core.

A source whose name ends in "kernels" is compiled once for each instruction set; any other is compiled once.
DENGUEKIT_CHECKED=1 turns on bounds checks, AddressSanitizer and UBSan.
"""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("DENGUEKIT_CHECKED") == "1"
MSVC = sys.platform == "win32"
X86 = not MSVC and "x86_64" in (os.environ.get("ARCHFLAGS") or sysconfig.get_platform())
X86 = X86 and "arm64" not in os.environ.get("ARCHFLAGS", "")

BUILDS = {"baseline": []}
if X86:
    BUILDS |= {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512dq", "-mfma"]}

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
FLAGS = [] if MSVC else ["-fno-math-errno", "-fno-wrapv", "-Wno-psabi", *SANITIZERS]
FLAGS += [] if MSVC else ["-O1", "-g1"] if CHECKED else ["-O3", "-g0"]
# Without these, GCC lengthens the critical path, copies short arrays by memcpy, and leaves loops over states rolled.
GCC_FLAGS = [
    "-fno-tree-ter",
    "-fno-tree-loop-distribute-patterns",
    "--param=max-completely-peeled-insns=2000",
]
FLAGS += GCC_FLAGS if "gcc" in os.environ.get("CC", sysconfig.get_config_var("CC") or "") else []


class Build(build_ext):
    """Compiles the extensions in parallel."""

    user_options = [*build_ext.user_options, ("only=", None, "build only the extensions that start so")]  # noqa: RUF012

    def initialize_options(self):
        super().initialize_options()
        self.only = ""
        self.parallel = os.cpu_count()

    def run(self):
        self.extensions = [e for e in self.extensions if e.name.split(".")[-1].startswith(self.only)]
        super().run()


def extensions():
    folder = Path("build", "checked" if CHECKED else "cython")
    directives = {
        "language_level": 3,
        "boundscheck": CHECKED,
        "initializedcheck": CHECKED,
        "wraparound": False,
        "cdivision": True,
        "auto_pickle": False,
        "show_performance_hints": not CHECKED,
    }
    options = {
        "include_dirs": ["csrc/simd"],
        "extra_link_args": SANITIZERS,
        "define_macros": [("DK_CHECKED", "1")] if CHECKED else [],
    }
    only = sys.argv[sys.argv.index("--only") + 1] if "--only" in sys.argv else ""
    for source in sorted(Path("csrc").rglob("*.pyx")):
        name = source.stem
        if not (name.startswith(only) or only.startswith(name)):
            continue
        plain = Extension(f"denguekit._core.{name}", [source.as_posix()], extra_compile_args=FLAGS, **options)
        [plain] = cythonize(
            plain, build_dir=folder, include_path=["csrc/simd"], compiler_directives=directives
        )
        if not name.endswith("kernels"):
            yield plain
            continue
        depends = [*plain.sources, *map(str, Path("csrc").rglob("*.h"))]
        for build, flags in BUILDS.items():
            # One translation to C serves every build; only the module's entry point is renamed.
            stub = Path(plain.sources[0]).with_name(f"{name}_{build}.c")
            if not stub.exists():
                stub.write_text(f'#define PyInit_{name} PyInit_{name}_{build}\n#include "{name}.c"\n')
            module = f"denguekit._core.{name}_{build}"
            yield Extension(
                module, [stub.as_posix()], extra_compile_args=FLAGS + flags, depends=depends, **options
            )


# Translating to C takes half a minute, and neither the metadata nor the source distribution needs it.
is_building = any(
    word.startswith(("build", "bdist", "editable", "install", "develop")) for word in sys.argv[1:]
)
setup(ext_modules=list(extensions()) if is_building else [], cmdclass={"build_ext": Build})
