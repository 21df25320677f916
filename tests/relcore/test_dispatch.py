"""The path is chosen when relcore loads, so each narrower one is tested in a process of its own."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from relcore._censoring import simd

PATHS = ["portable", "avx2", "avx512"]
KERNEL_TESTS = [
    Path(__file__).with_name(f"test_{name}.py")
    for name in ("lsinf", "competing", "competing_right", "poisson_binomial", "vecmath")
]
SAMPLE = """
import numpy, relcore
x = numpy.linspace(-5, 5, 2000)
print(relcore._censoring.simd(), relcore.lsinf("lev", x, x - 1)[2].sum(),
      relcore.competing_information("normal", "sev", x, 2)[2].sum(), relcore.poisson_binomial_sf(1100, x / 11 + 0.5))
"""


def sample(*emulator, **environment):
    command = [*emulator, sys.executable, "-c", SAMPLE]
    printed = subprocess.run(command, env=os.environ | environment, check=True, capture_output=True, text=True).stdout
    path, *numbers = printed.split()
    return path, [float(number) for number in numbers]


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS[:2])
def test_the_kernels_pass_their_tests_on_each_narrower_path(path):
    if PATHS.index(path) >= PATHS.index(simd()):
        pytest.skip(f"this run is on the {simd()} path")
    assert sample(RELCORE_SIMD=path) == (path, pytest.approx(sample()[1], rel=1e-11, abs=0))
    curves = Path(__file__).parents[1] / "relplan/models/test_information.py"
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *KERNEL_TESTS, curves]
    done = subprocess.run(command, env=os.environ | {"RELCORE_SIMD": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-x86_64")
@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="AddressSanitizer cannot run under QEMU")
@pytest.mark.slow
@pytest.mark.parametrize("cpu", ["Nehalem", "Haswell,-avx2"])
def test_a_cpu_without_avx2_takes_the_portable_path(cpu):
    emulator = "qemu-x86_64", "-cpu", cpu, "-U", "OPENBLAS_CORETYPE"  # which could force AVX2 on NumPy itself
    assert sample(*emulator) == ("portable", pytest.approx(sample()[1], rel=1e-11, abs=0))
