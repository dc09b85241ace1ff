"""The ordinary build on older x86-64 CPUs, emulated by qemu-user. Run by `make check-old-cpus`."""

import pytest
from compiling.test_instruction_sets import PRINT_ALL, forcing
from drivers import output_of, run_python
from fingerprint import fingerprint

# Nehalem is the oldest that NumPy's wheels run on. The last has AVX2 but cannot save its registers.
CPUS = [
    ("Nehalem", "baseline", "avx2"),
    ("SandyBridge", "baseline", "avx2"),
    ("Haswell", "avx2", "avx512"),
    ("Haswell,-xsave", "baseline", "avx2"),
]


@pytest.mark.parametrize(("cpu", "best", "lacking"), CPUS)
def test_the_import_picks_what_the_cpu_has_and_refuses_the_rest(cpu, best, lacking, monkeypatch):
    monkeypatch.delenv("OPENBLAS_CORETYPE", raising=False)  # it may name more than the CPU has
    emulator = ["qemu-x86_64", "-cpu", cpu]
    assert output_of(PRINT_ALL, prefix=emulator, env=forcing("")) == f"{best}\n{fingerprint()}"
    refused = run_python("import fsp", prefix=emulator, env=forcing(lacking))
    assert refused.returncode == 1
    assert f"ImportError: FSP_ISA={lacking} cannot run here" in refused.stderr
