"""Time, draws and flows from the command line."""

import math

import numpy as np
import pytest

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

SIZE, OPTIONS = "-M 20 -N 30 --seed 0 --json", {"n_trajectories": 20, "n_steps": 30, "rng": 0}


def test_time_and_draws_are_those_of_python(chaosmc):
    step = "'x/2 + normal(1) + normal()*uniform() + n % 2 - common_normal()'"
    found = chaosmc(f"run --step {step} --domain -30,30 --observable 'normal(1)*x + t' {SIZE}")
    n, xi, eta, u, shared = cmc.Time(), *cmc.Normal(2), cmc.Uniform(), cmc.Normal(common=True)
    rule = maps.Custom(lambda x: x / 2 + xi + eta * u + n % 2 - shared, [(-30, 30)])
    assert found["v"] == cmc.simulate(rule, observable=lambda x: xi * x + n, **OPTIONS).v.tolist()


@pytest.mark.parametrize("name", ["n", "t", "normal"])
def test_a_sweep_wins_over_the_names_of_time_and_draws(name, chaosmc):
    fold = f"--sweep {name}=3,5 --update {name} --init 0"
    assert chaosmc(f"accumulate --map chebyshev:2 {fold} {SIZE}")["values"] == [[3] * 20, [5] * 20]


def test_a_flow_from_typed_equations(chaosmc):
    flow = (
        "--field y --field 'cos(t) - g*y - sin(x)' --sweep g=0.5,1 --domain -pi,pi --domain -9,9 "
        "--periodic x --dt 1/2 --substeps 9 --diffusion 0 --diffusion 0.1"
    )
    found = chaosmc(f"lyapunov {flow} --burn-in 3 --out run.npz --plot run.png {SIZE}")
    assert np.sum(found["exponents"], axis=1) == pytest.approx([-0.5, -1], abs=1e-5)
    t, g = cmc.Time(), cmc.Sweep([0.5, 1])
    domain, rest = [(-np.pi, np.pi), (-9, 9)], (0.5, 9, [0, 0.1], [True, False])
    rule = maps.Flow(lambda x, y: (y, np.cos(t) - g * y - np.sin(x)), domain, *rest)
    assert found["exponents"] == cmc.lyapunov(rule, burn_in=3, **OPTIONS).exponents.tolist()
    assert chaosmc("repeat run.npz --json")["exponents"] == found["exponents"]


def test_a_flows_orbits_show_the_time(chaosmc):
    np.save("starts.npy", [[[0]], [[5]]])
    flow = "--field 'k*t' --sweep k=2,4 --domain 0,9 --dt 0.5 --initial starts.npy"
    heading, *rows = chaosmc(f"orbits {flow} --burn-in 1 -N 2").splitlines()
    assert heading == "k,trajectory,step,time,x1"
    expected = np.array([[0.5, 0.25], [1, 1], [0.5, 5.5], [1, 7]])
    assert np.loadtxt(rows, delimiter=",")[:, 3:] == pytest.approx(expected)


def test_the_flags_of_the_statistics(chaosmc):
    for flag in "--n-exponents 1", "--finite-time":
        found = chaosmc(f"lyapunov --map cat {flag} {SIZE}")
        assert found["exponents"] == pytest.approx([2 * math.asinh(0.5)])
    found = chaosmc(f"survival --map cat --hole 'n == 7' --per-trajectory {SIZE}")
    assert found["per_trajectory"] == [7] * 20
    fold = "--update 'max(a1, x), a2 + 1, n' --init -inf,0,nan"
    greatest = cmc.orbits(maps.Chebyshev(2), **OPTIONS).max(axis=1)
    found = chaosmc(f"accumulate --map chebyshev:2 {fold} {SIZE}")["values"]
    assert found == pytest.approx(np.hstack([greatest, [[30, 29]] * 20]))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--field -x --domain 0,1", "needs --dt"),
        ("--field -x --domain 0,1 --dt 0", "dt must be positive"),
        ("--field -x --dt 1", "--domain LOW,HIGH for each --field"),
        ("--field 'normal()' --domain 0,1 --dt 1", "diffusion"),
        ("--field n --domain 0,1 --dt 1", "the time is t"),
        ("--field -x --domain 0,1 --dt 1 --periodic 1", "names coordinates"),
        ("--field -x --domain 0,1 --dt 1 --noise 0", "--noise belongs"),
        ("--field -x --step x --domain 0,1 --dt 1", "not both"),
        ("--step x --domain 0,1 --dt 1", "--dt belongs"),
        ("--step 'normal(0, 2)' --domain 0,1", "a + b*normal()"),
        ("--step normal --domain 0,1", "as in normal()"),
        ("--map flow", "--field"),
        ("--map chebyshev:n", "order"),
        ("--map logistic:n", "logistic-family"),
        ("--map henon:a --sweep a=1,1.4", "rename that --sweep"),
    ],
)
def test_mistakes(flags, cause, chaosmc):
    assert cause in chaosmc(f"accumulate {flags} --update x --init 0 -M 2 -N 2", status=2)
