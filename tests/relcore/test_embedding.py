"""The examples in docs/examples, built in a scratch folder against the installed package."""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable, integrate, special

import relcore
from relcore._capsules import capsules

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
INCLUDE = Path(relcore.get_include())
WEIBULL_MEAN_F11 = np.mean(-np.expm1(-np.exp([-1.0, 0.0, 1.0])))


@pytest.fixture
def run(tmp_path):
    """Run a command among copies of the examples, and return what it prints."""
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)

    def command(*words):
        environment = os.environ | {"CFLAGS": "-O0"}
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return command


def numbers(text):
    return [float(word) for word in text.split()]


def test_a_cython_module_and_a_c_extension(run):
    run(sys.executable, "setup.py", "build_ext", "--inplace")
    script = """
import numpy, mean_information, rivals
print(mean_information.mean_f11(numpy.array([-1.0, 0, 1])), rivals.primary_share(1.5, 2))
"""
    assert_allclose(numbers(run(sys.executable, "-c", script)), [WEIBULL_MEAN_F11, special.ndtr(1.5 / 5**0.5)], 1e-12)
    outdated = (
        "import relcore\nrelcore.get_capsule = int\ntry: import rivals\nexcept ImportError as error: print(error)"
    )
    assert "Upgrade relplan" in run(sys.executable, "-c", outdated)


def test_ctypes(run):
    assert_allclose(numbers(run(sys.executable, "with_ctypes.py")), relcore.lsinf("normal", 1, -2), rtol=1e-15)


def test_numba(run):
    pytest.importorskip("numba")
    assert_allclose(numbers(run(sys.executable, "with_numba.py")), WEIBULL_MEAN_F11, rtol=1e-12)


def test_low_level_callable(run):
    expected = integrate.quad(lambda z: (1 - special.expit(-z) ** 3) / 3, 0, 1)[0]
    assert_allclose(numbers(run(sys.executable, "with_scipy.py")), expected, rtol=1e-12)


@pytest.mark.skipif(sys.platform == "win32", reason="the command line is that of GCC and Clang")
@pytest.mark.slow
def test_a_plain_c_program_compiles_every_source_without_python(run):
    sources = sorted(map(str, INCLUDE.parent.glob("c/*.c")))
    strict = ["-std=c11", "-Wall", "-Wvla", "-Wno-unknown-pragmas", "-Werror"]
    run(*shlex.split(os.environ.get("CC", "cc")), *strict, f"-I{INCLUDE}", "standalone.c", *sources, "-lm")
    # Between Weibull modes of one shape, f11 is the chance that the primary one is seen.
    assert_allclose(numbers(run("./a.out")), special.expit([-1, 0, 1]), rtol=1e-10)


def test_the_header_the_pxd_and_the_capsules_have_the_same_functions():
    declared = re.findall(r"relcore_(\w+)\(", (INCLUDE / "relcore.h").read_text())
    assert declared == re.findall(r"\(\*(\w+)\)", (INCLUDE / "relcore_capi.pxd").read_text()) == list(capsules())
    with pytest.raises(ValueError, match="Choose from lsinf_at"):
        relcore.get_capsule("lsinf_left")


def load(name, result, *parameters):
    capsule = relcore.get_capsule(name)
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(
        capsule, LowLevelCallable(capsule).signature.encode()
    )
    return ctypes.CFUNCTYPE(result, *parameters)(address)


def entry(name, *x):
    return load(name, ctypes.c_double, ctypes.c_int, ctypes.c_void_p)(len(x), (ctypes.c_double * len(x))(*x))


def test_the_competing_entries_are_the_information_and_the_probability():
    arguments = ("sev", "logistic", 0.5, 2)
    expected = [*relcore.competing_information(*arguments), relcore.competing_probability(*arguments)]
    assert [entry("competing_entry", 0.5, 2, 1, 2, k) for k in range(4)] == expected
    stopped = [*relcore.competing_information(*arguments, 0.3), relcore.competing_probability(*arguments, 0.3)]
    assert [entry("competing_entry", 0.5, 2, 1, 2, k, 0.3) for k in range(4)] == stopped


@pytest.mark.parametrize("size", [5, 3000])
def test_the_arrays_with_a_clock_are_those_of_python(size):
    delta, z_right = np.random.default_rng(1).uniform(-1, 1, (2, size))
    found, number, array = np.empty((4, size)), ctypes.c_int, np.ctypeslib.ndpointer(float)
    inputs = (number, number, ctypes.c_size_t, array, ctypes.c_double, array)
    information = load("competing_right", None, *inputs, array, array, array)
    information(1, 0, size, delta, 1.5, z_right, *found[:3])
    load("competing_right_probability", None, *inputs, array)(1, 0, size, delta, 1.5, z_right, found[3])
    arguments = ("sev", "normal", delta, 1.5, z_right)
    assert_array_equal(found, [*relcore.competing_information(*arguments), relcore.competing_probability(*arguments)])
    information(1, 9, size, delta, 1.5, z_right, *found[:3])
    assert np.isnan(found[:3]).all()


@pytest.mark.parametrize("x", [(0,), (0, 1, 0, 0), (0, -1, 4, 0), (0, -1, 0, 3), (0, -1, np.nan, 0), (0, -1, 0, 1e300)])
def test_c_callers_get_nan_for_bad_arguments(x):
    assert np.isnan(entry("lsinf_entry", *x))
    assert np.isnan(entry("competing_entry", *x[:2], 9, *x[2:]))
    assert np.isnan(entry("competing_entry", 0, -1, 0, 0, 0))
