"""The random stream is part of the file format, so these values may never change."""

import ctypes

import numpy as np
import pytest
from jobs import job_for

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.cache import load_library
from gpu_chaosmc._backends.cpu.compiler import find_compiler
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._compile.lower import lower
from gpu_chaosmc._sources import philox as stream

# Random123's known answers for Philox4x32-10: counter, key, output.
KNOWN_ANSWERS = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]
EXPOSE = """
ENTRY chaos::u64 expose(chaos::u64 key, chaos::u64 trajectory, chaos::u64 position, int half) {
  chaos::Block block;
  chaos::draw_block(block, {key, position}, chaos::Bits(trajectory), 0);
  return (half ? block.second : block.first).lane(1);
}
"""


@pytest.mark.parametrize(("counter", "key", "output"), KNOWN_ANSWERS)
def test_philox_gives_the_published_answers(counter, key, output):
    key, trajectory, position = (lo | hi << 32 for lo, hi in (key, counter[:2], counter[2:]))
    expected = [output[0] << 32 | output[1], output[2] << 32 | output[3]]
    rows = np.empty((6, 1), np.uint64)
    stream.philox(key, np.array([trajectory], np.uint64), position, rows[:2], rows[2:])
    assert rows[:2, 0].tolist() == expected

    model = lower(job_for(maps.Bernoulli(2), observable=lambda x: x, dtype="float64"), HOST)
    source, options = host_source(model)
    expose = load_library(find_compiler(), source.text + EXPOSE, options).expose
    expose.argtypes, expose.restype = [ctypes.c_uint64] * 3 + [ctypes.c_int], ctypes.c_uint64
    assert [expose(key, trajectory, position, half) for half in (0, 1)] == expected


def test_the_exponents_of_a_product_are_pinned():
    system = [maps.Chebyshev(2), maps.Logistic(3)]
    found = cmc.lyapunov(system, n_trajectories=10, n_steps=50, rng=3, backend="numpy")
    assert found.exponents == pytest.approx([1.0906016362192859, 0.6829249268511051], rel=1e-8)


def test_orbits_are_pinned(backend):
    system = [maps.Bernoulli(2), maps.Bernoulli(3), maps.Custom(lambda x: 2 * x % 1, [(0, 1)])]
    points = cmc.orbits(system, n_trajectories=3, n_steps=301, rng=0, backend=backend)
    assert points[2, 0].tolist() == [0.9016372936326564, 0.604753756735465, 0.9514990806725857]
    assert points[2, 300, :2].tolist() == [0.3621273258919382, 0.5291325094962827]
