"""Run many cases, and count how they end. From tests/: python -m realistic BACKEND FIRST COUNT"""

import logging
import os
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))

from .checks import check_driven, check_function, check_model

backend, first, count = sys.argv[1], *map(int, sys.argv[2:])
if backend == "emulated":
    from emulator import stand_in

    builds = tempfile.TemporaryDirectory()
    os.environ.setdefault("CHAOSMC_TEST_BUILDS", builds.name)
    sys.modules["cupy"], backend = stand_in, "cuda"


class RaiseOnAlarm(logging.Handler):
    """An optimisation that fails its check is only logged, and here it counts as a failure."""

    def emit(self, record):
        raise AssertionError(record.getMessage())


logging.getLogger("gpu_chaosmc").addHandler(RaiseOnAlarm())
endings = Counter()
for seed in range(first, first + count):
    check, dtype = (
        (check_function, check_model, check_driven)[seed % 3],
        ("float64", "float32")[seed % 2],
    )
    try:
        endings.update(check(seed, backend, dtype)[1] or ["right"])
    except Exception as error:
        endings["FAILED"] += 1
        line = traceback.extract_tb(error.__traceback__)[-1].line
        print(seed, dtype, type(error).__name__, str(error)[:200], "|", line[:60], flush=True)
print(dict(endings))
