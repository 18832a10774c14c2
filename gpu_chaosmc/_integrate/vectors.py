"""Generating vectors of lattice rules, by the fast component-by-component search.

The rule {k·z/n} has the mean square error  mean_k Π_j (1 + γ_j ω(k·z_j/n)) − 1  on random functions
whose spectrum is ω's, where the weight γ_j says how much coordinate j matters. Each z_j in turn is
chosen to make that least. With k and z_j written as powers of a primitive root, all the candidates'
errors are one circular correlation, which an FFT gives (Nuyens and Cools, Math. Comp. 75, 2006).
"""

import contextlib
import hashlib
import json
import math
from functools import cache, lru_cache

import numpy as np

from .._backends.cpu.cache import cache_folder
from .._base.types import Array
from .._run.files import replacing

_LARGEST_SIZE, _LARGEST_SEARCH = 2**21, 2**27  # points, and points × coordinates
_WORTH_STORING = 2**22  # points × coordinates
_SIZES_PER_OCTAVE = 32
_FFT_PRIMES = 2, 3, 5, 7, 11, 13
_ROUGH_SHARE = 0.01  # of the spectrum that falls as 1/h², beside 1/h⁴


def lattice_size(most: int, dimension: int) -> int:
    """A prime up to `most` ≥ 3 that is quick to search. Few sizes are used, so that they recur."""
    most = min(most, _LARGEST_SIZE, _LARGEST_SEARCH // dimension)
    rung = math.floor(math.log2(most) * _SIZES_PER_OCTAVE + 1e-9)
    return _prime_below(max(int(2 ** (rung / _SIZES_PER_OCTAVE)), 3))


@cache
def _prime_below(most: int) -> int:
    smooth = np.ones(1, int)
    for p in _FFT_PRIMES:
        smooth = np.outer(smooth, p ** np.arange(int(math.log(most, p)) + 1)).ravel()
        smooth = smooth[smooth < most]
    sizes = (np.sort(smooth)[::-1] + 1).tolist()
    return next(n for n in sizes if (n % np.arange(2, math.isqrt(n) + 1)).all())


@lru_cache(maxsize=256)
def generating_vector(n: int, weights: tuple[float, ...]) -> tuple[int, ...]:
    """The weights should descend. A long search is kept on disk, beside the compiled kernels."""
    if n * len(weights) < _WORTH_STORING:
        return _search(n, weights)
    key = hashlib.sha256(repr((n, weights, _ROUGH_SHARE)).encode()).hexdigest()[:32]
    path = cache_folder() / "lattices" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        stored = tuple(json.loads(path.read_bytes()))
        if len(stored) == len(weights) and all(type(z) is int and 0 < z < n for z in stored):
            return stored
    vector = _search(n, weights)
    with contextlib.suppress(OSError):  # a read-only or full cache only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps(vector).encode())
    return vector


def _search(n: int, weights: tuple[float, ...]) -> tuple[int, ...]:
    if len(weights) == 1:
        return (1,)
    orbit = _half_orbit(n)
    kernel = _kernel(orbit / n)
    spectrum, product, vector = np.fft.rfft(kernel), np.ones(len(orbit)), list[int]()
    for weight in weights:
        best = 0
        if vector:
            errors = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), len(orbit))
            best = int(errors.argmin())
        vector.append(int(orbit[best]))
        product *= 1 + weight * np.roll(kernel, -best)
        product /= abs(product).max()
    return tuple(vector)


def _kernel(t: Array) -> Array:
    """ω(t) = Σ cos(2πht)·c_h over h ≠ 0, with c_1 = 1. Its parts are Bernoulli polynomials."""
    bend = t * (1 - t)
    rough, smooth = 2 * np.pi**2 * (1 / 6 - bend), 2 / 3 * np.pi**4 * (1 / 30 - bend * bend)
    return _ROUGH_SHARE * rough + (1 - _ROUGH_SHARE) * smooth


def _half_orbit(n: int) -> Array:
    """The powers of a primitive root. The second half of them are the negatives of the first."""
    factors = [p for p in _FFT_PRIMES if (n - 1) % p == 0]
    root = next(g for g in range(2, n) if all(pow(g, (n - 1) // p, n) != 1 for p in factors))
    orbit = np.ones(1, np.int64)
    while len(orbit) < n // 2:
        orbit = np.append(orbit, orbit * pow(root, len(orbit), n) % n)
    return orbit[: n // 2]
