"""Refuses, as an exception, a processor on which the compiled code would end the interpreter."""

from pathlib import Path

_INFO = Path("/proc/cpuinfo")
if _INFO.exists():
    with _INFO.open(encoding="utf-8", errors="replace") as _lines:
        _flags = next((line.split() for line in _lines if line.startswith("flags")), None)
    if _flags is not None and not {"avx2", "fma", "bmi2"} <= set(_flags):
        raise ImportError("rollmark needs a processor with AVX2, FMA and BMI2 (x86-64-v3)")
