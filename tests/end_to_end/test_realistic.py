"""A slice of the generated cases in realistic/."""

import pytest
from realistic.checks import check_driven, check_function, check_model
from support import quick_unless

DTYPES = "float64", "float32"


@pytest.mark.parametrize("seed", quick_unless(range(40), range(4)))
@pytest.mark.parametrize("check", [check_function, check_model, check_driven])
def test_on_numpy(check, seed):
    check(seed, "numpy", DTYPES[seed % 2])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 106))
@pytest.mark.parametrize("check", [check_function, check_model, check_driven])
def test_on_every_backend(check, seed, backend):
    check(seed, backend, DTYPES[seed % 2])
