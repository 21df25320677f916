"""Build relcore: the plain C once as a static library, and one module for each .pyx that binds it."""

import os
import subprocess
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_clib import build_clib
from setuptools.command.build_ext import build_ext

CORE = Path("src/relcore")
SOURCES = sorted(path.as_posix() for path in CORE.glob("c/*.c"))
HEADERS = sorted(path.as_posix() for path in CORE.glob("*/*.h"))
INCLUDE = [(CORE / "c").as_posix(), (CORE / "include").as_posix()]
JOBS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
PLATFORM = sysconfig.get_platform()
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")  # free-threaded Python has none

# Python's own flags ask for debugging information, which is slow to make. Keep it only if the caller asks too.
DEBUG = [] if "-g" in os.environ.get("CFLAGS", "").split() else ["-g0"]
# A wider pass leaves its file's other functions out. On Windows, GCC does not align the stack for wide vectors.
WIDER = ["-Wno-unused-function", *(["-Wa,-muse-unaligned-vector-move"] if PLATFORM.startswith("win") else [])]
GCC_AND_CLANG = {
    # Never -ffast-math or -march=native: the tails need IEEE arithmetic, and c/dispatch.h chooses at run time.
    "kernels": ["-O3", *DEBUG, "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd", "-fvisibility=hidden"],
    "avx2": ["-mavx2", "-mfma", *WIDER],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", *WIDER],
    "bindings": ["-O1", *DEBUG, "-Wno-unused-const-variable"],  # Cython leaves some docstrings unused
    "libraries": ["m"],
}
# Loops vectorise only once all that they call is inlined. GCC's `flatten` sees to that, but Clang's stops at one level.
CLANG_KERNELS = ["-mllvm", "-inlinehint-threshold=100000"]
CLANG_KERNELS += ["-Wno-pass-failed"]  # of the loops that call libm, which no compiler vectorises
MSVC = {
    # /GL- because code made at link time could carry one file's /arch into another.
    "kernels": ["/O2", "/Ob3", "/GL-", "/std:c11"],
    "avx2": ["/arch:AVX2"],
    "avx512": ["/arch:AVX512"],
    "bindings": ["/std:c11"],
    "libraries": [],
}
# The passes after the portable one, each over the files that use its macro. See c/dispatch.h.
WIDER_PASSES = {"avx2": "RELCORE_DISPATCH", "avx512": "RELCORE_DISPATCH_WIDE"}

DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
DIRECTIVES |= {"auto_pickle": False, "autotestdict": False}  # these add names that no stub declares
DIRECTIVES |= {"freethreading_compatible": True}  # no object changes once it is made, and each call has its own work
# Cython's code for memoryviews is most of a binding, so it is made and compiled once, as a module that all share.
SHARED = "relcore._cython_shared"


def flags(compiler, purpose):
    chosen = (MSVC if compiler.compiler_type == "msvc" else GCC_AND_CLANG)[purpose]
    if purpose in WIDER_PASSES and PLATFORM.startswith("macosx"):  # where one command may compile for AArch64 too
        return [word for flag in chosen for word in ("-Xarch_x86_64", flag)]
    return chosen


def is_clang(compiler):
    command = getattr(compiler, "compiler_so", None)
    return bool(command) and b"clang" in subprocess.run([*command, "--version"], capture_output=True).stdout


class BuildKernels(build_clib):
    """Compile the files side by side, and on x86-64 compile those with hot loops again for each wider path."""

    def build_libraries(self, libraries):
        if self.compiler.compiler_type == "msvc" and not self.compiler.initialized:
            self.compiler.initialize()  # or each thread would
        self.kernel_flags = flags(self.compiler, "kernels") + (CLANG_KERNELS if is_clang(self.compiler) else [])
        passes = WIDER_PASSES if PLATFORM.endswith(("x86_64", "amd64", "universal2")) else {}
        jobs = [(source, "portable", [("RELCORE_WIDER_PASSES", "1")] if passes else []) for source in SOURCES]
        for number, (path, macro) in enumerate(passes.items(), start=1):
            hot = [source for source in SOURCES if macro in Path(source).read_text(encoding="utf-8")]
            jobs += [(source, path, [("RELCORE_PASS", str(number))]) for source in hot]
        with ThreadPoolExecutor(JOBS) as pool:
            objects = list(pool.map(lambda job: self.compile(*job), jobs))
        # An archiver adds to an old library, which may hold files that are gone.
        Path(self.compiler.library_filename("relcore", output_dir=self.build_clib)).unlink(missing_ok=True)
        self.compiler.create_static_lib(objects, "relcore", output_dir=self.build_clib)

    def compile(self, source, path, macros):
        wider = flags(self.compiler, path) if path in WIDER_PASSES else []
        folder = Path(self.build_temp, path)
        chosen = self.kernel_flags + wider
        (made,) = self.compiler.compile([source], str(folder), macros, INCLUDE, extra_postargs=chosen)
        # Archivers know their members by name alone.
        return str(Path(made).replace(folder / f"{path}_{Path(made).name}"))


class BuildBindings(build_ext):
    """Translate each binding when its turn comes, so that Cython works while the compiler does."""

    translating = threading.Lock()  # Cython keeps global state

    def build_extension(self, extension):
        from Cython.Build import cythonize

        with self.translating:
            (translated,) = cythonize(
                [extension],
                build_dir="build/bindings",  # short, since each object's path repeats it and Windows limits paths
                include_path=["src"],
                compiler_directives=DIRECTIVES,
                shared_utility_qualified_name=SHARED,
            )
        extension.sources = translated.sources
        extension.depends = SOURCES + HEADERS
        extension.extra_compile_args = flags(self.compiler, "bindings")
        extension.libraries = ["relcore", *flags(self.compiler, "libraries")]
        super().build_extension(extension)


def binding(name, sources):
    macros = [("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else []
    return Extension(name, sources, include_dirs=INCLUDE, define_macros=macros, py_limited_api=STABLE_ABI)


BINDINGS = [binding(f"relcore.{path.stem}", [path.as_posix()]) for path in sorted(CORE.glob("*.pyx"))]

setup(
    libraries=[("relcore", {"sources": SOURCES})],
    ext_modules=[binding(SHARED, []), *BINDINGS],
    cmdclass={"build_clib": BuildKernels, "build_ext": BuildBindings},
    options={"bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {}, "build_ext": {"parallel": JOBS}},
)
