"""With this folder on PYTHONPATH, Python starts as on a machine with a GPU, and runs are small."""

import atexit
import math
import os
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

sys.path.append(str(Path(__file__).parents[2]))

from emulator import stand_in

sys.modules["cupy"] = stand_in

from gpu_chaosmc._backends import select  # noqa: E402
from gpu_chaosmc._base import checks, errors  # noqa: E402
from gpu_chaosmc._integrate import running  # noqa: E402

SHRUNK = ["n_trajectories"]
if not os.environ.get("CHAOSMC_TEST_WHOLE_STEPS"):
    SHRUNK += ["n_steps", "burn_in", "each of checkpoints"]


def small_count(name, value, *, count=checks.count, **limits):
    """Large counts keep their order, and shrinking twice changes nothing."""
    n = count(name, value, **limits)
    return round(200 + 6 * math.log2(n)) if name in SHRUNK and n > 400 else n


def no_fallback(message, category, stacklevel):
    assert not message.startswith("running on"), f"the GPU was passed over: {message}"
    warnings.warn(message, category, stacklevel=stacklevel + 1)


@atexit.register
def leave_proof():
    if stand_in.machine.launches:
        Path(os.environ["CHAOSMC_TEST_LAUNCHED"]).touch()


checks.count, errors.warnings = small_count, SimpleNamespace(warn=no_fallback)
select.GPU_TRAJECTORIES = select.GPU_STEPS = 0
running._COMPILE_SECONDS = running._OPERATION_SECONDS = 0
