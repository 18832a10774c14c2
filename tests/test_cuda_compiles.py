"""Every kind of kernel through CuPy's NVRTC, which needs no device."""

import itertools
import re

import numpy as np
import pytest
import sass
from emulator.program import build
from nvrtc import compile_job, job_for
from support import in_turn, t1_t2

from gpu_chaosmc import maps
from gpu_chaosmc._backends.cuda.backend import ENTRY_POINTS, device_source
from gpu_chaosmc._cli.conformance import CASES
from gpu_chaosmc._graph.ops import OPS
from gpu_chaosmc._graph.symbol import apply

pytest.importorskip("cupy")

ARCHITECTURES = [75, 86, 89, 90, 120]


def builds(kernels):
    typed = itertools.product(kernels, ["float64", "float32"])
    return [(*kernel, architecture) for kernel, architecture in in_turn(typed, ARCHITECTURES)]


def every_operation(x, y):
    def operand(kind, i):
        return (x, y, x * y)[i] if kind == "r" else (x < y, y < 0)[i]

    return sum(apply(name, *map(operand, op.takes, range(3))) for name, op in OPS.items())


def job_of(case, dtype):
    function = {name: case.options.get(name) for name in ("observable", "integrand")}
    sampler, uniform = case.options.get("sampler", "chaos"), "initial" in case.options
    return job_for(case.system, dtype=dtype, sampler=sampler, uniform_starts=uniform, **function)


MIXED = [maps.RealLine(3, 0.5), maps.Standard(2), maps.GeneralizedLogistic(1000, 0.9, -2)]
VARIANTS = {
    "every operation": ([maps.Chebyshev(5)] * 2, {"observable": every_operation}),
    "many calls": (
        maps.Chebyshev(5),
        {"observable": lambda x: sum(np.sin(k * x) for k in range(40))},
    ),
    "orbits": (MIXED, {"observable": lambda *x: 0, "recording": "points"}),
    "a lost trajectory": (MIXED, {"integrand": lambda *x: x[0], "recording": "evidence"}),
    "lyapunov": (maps.Henon(), {"observable": lambda x, y: 0, "with_frame": True}),
    "no noise": (maps.LogisticFamily(4, noise=0), {"observable": lambda x: x}),
    "set noise": (maps.Gauss(noise=1e-3), {"integrand": lambda x: x}),
    "20 coordinates": (
        [maps.Chebyshev(p) for p in range(2, 22)],
        {"observable": lambda *x: np.prod(x)},
    ),
}


def assert_no_warnings(compiled):
    assert [line for line in compiled.log.splitlines() if "warning" in line.lower()] == []


@pytest.mark.parametrize(
    ("case", "dtype", "architecture"),
    builds(case for case in CASES if case.name != "float32"),
    ids=lambda value: getattr(value, "name", None),
)
def test_the_papers_cases_neither_warn_nor_spill(case, dtype, architecture):
    compiled = compile_job(job_of(case, dtype), architecture)
    assert_no_warnings(compiled)
    assert [compiled.usage(name)["spills"] for name in ENTRY_POINTS] == [0, 0, 0]


@pytest.mark.parametrize(("variant", "dtype", "architecture"), builds(VARIANTS))
def test_other_variants_do_not_warn(variant, dtype, architecture):
    system, options = VARIANTS[variant]
    assert_no_warnings(compile_job(job_for(system, dtype=dtype, **options), architecture))


@pytest.mark.parametrize(
    ("dtype", "most", "fp64"), [("float32", 12, (0, 0.25)), ("float64", 12, (1.5, 2))]
)
def test_instruction_budget(dtype, most, fp64):
    job = job_for(maps.Chebyshev(2), observable=t1_t2, dtype=dtype)
    compiled = compile_job(job, 89)
    counts = sass.per_step(sass.inner_loop(compiled)[0], job.model.period)
    assert 5 < sum(counts.values()) <= most
    assert fp64[0] <= counts["FP64"] <= fp64[1]
    assert not re.search(r" (ATOM[GS]?|REDG?)\.", compiled.dump("-sass"))


def test_the_emulator_sees_the_parameters_that_nvrtc_does():
    job = job_for(maps.Chebyshev(2), observable=t1_t2, dtype="float64")
    sections = compile_job(job, 89).dump("-elf").split("\n.nv.info.")
    for name in ENTRY_POINTS:
        (section,) = [text for text in sections if text.startswith(name)]
        found = re.findall(r"Ordinal : (\w+)\s+Offset\s*: \w+\s+Size\s*: (\w+)", section)
        sizes = [size for _, size in sorted((int(i, 16), int(size, 16)) for i, size in found)]
        emulated = build(device_source(job.model).text, "").parameters(name)
        assert sizes == [8 if kind[0] == "*" else int(kind[1:]) for kind in emulated]
