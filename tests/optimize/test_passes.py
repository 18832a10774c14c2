"""Each pass changes only rounding, `optimize=False` turns all off, and a wrong one is caught."""

import json
from functools import partial

import numpy as np
import pytest
from jobs import job_of
from questions import QUESTIONS
from support import assert_agrees, quick_unless, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._cli import main
from gpu_chaosmc._compile.lower import lower
from gpu_chaosmc._expr.analysis.escapes import DomainChecks, SideCheck
from gpu_chaosmc._expr.node import build, parameter
from gpu_chaosmc._expr.symbol import Symbol, as_node
from gpu_chaosmc._optimize import pipeline, strides
from gpu_chaosmc._optimize.context import Summand
from gpu_chaosmc._optimize.pipeline import PASSES, Pass
from gpu_chaosmc._run.scheduler import Scheduler

TWO, THREE = maps.Chebyshev(2), maps.Chebyshev(3)
SIZE = {"n_trajectories": 5, "checkpoints": [1, 7, 64, 333, 2001], "rng": 0, "per_trajectory": True}
# Maps that contract, so that another rounding of the step gives nearly the same orbit.
CALM = maps.Custom(lambda x: 0.3 * x**3 - 0.2 * x**2 + x / 7, [(-1, 1)], noise=0.5)
TENT = maps.Custom(lambda x: np.where(x < 0.3, 0.7 * x, 0.3 * (1 - x)), [(0, 1)], noise=0.5)

# For each pass, a system and a function that it rewrites.
EXAMPLES = {
    "division": (CALM, lambda x: (x + 1.7) % 0.9 + x / 3),
    "extremes": (TENT, lambda x: np.maximum(x, 0.2)),
    "domain_proofs": (CALM, lambda x: x),
    "powers_of_two": (maps.Custom(lambda x: (4 * x - 2 * x * x) / 8, [(0, 1)], noise=0.5), abs),
    "constant_factors": (THREE, lambda x: 0.3 * np.exp(x) * 2),
    "reindex": (TWO, lambda x: np.exp(x) - 0.3 * np.exp(TWO(x))),
    "series": ([TWO, THREE], lambda x, y: np.exp(x) + np.sin(y)),
    "horner": ([TWO, THREE], lambda x, y: 0.3 * x**3 * y**2 + 0.7 * x**2 * y**3 - x * y**2),
    "shared_terms": (
        CALM,
        lambda x: [np.polyval(np.cos(k * np.arange(6)), x) for k in range(1, 7)],
    ),
    "logarithms": (THREE, lambda x: (np.log(2 + x), np.log10(abs(x)))),
    "fractions": ([TWO, THREE], lambda x, y: x / (3 + x * y)),
    "coefficients": (CALM, lambda x: 0.3 * np.exp(x)),
    "strides": (THREE, lambda x: np.tanh(3 * x)),
    "multiply_adds": (maps.LogisticFamily(1.9, noise=0.1), lambda x: -(x - 0.3)),
}
BY_NAME = {each.name: each for each in PASSES}


def simulating(name, **options):
    system, observable = EXAMPLES[name]
    return partial(cmc.simulate, system, observable=observable, **SIZE | options)


def assert_same_means(result, plain, name=""):
    # A table reads the exact angle. Stepped points have an RMS error of about 1e-9 between resyncs.
    allowed = 1e-9 if name == "strides" else 1e-12
    np.testing.assert_allclose(result.per_trajectory, plain.per_trajectory, 1e-11, allowed)


def kernel_of(call):
    return host_source(lower(job_of(call), HOST))[0]


@pytest.mark.parametrize("alone", [True, False], ids=["alone", "left out"])
@pytest.mark.parametrize("name", BY_NAME)
def test_a_pass_changes_only_rounding(name, alone, backend, monkeypatch):
    call = simulating(name, backend=backend)
    chosen = [each for each in PASSES if (each.name == name) == alone]
    monkeypatch.setattr(pipeline, "PASSES", chosen)
    assert kernel_of(call) != kernel_of(partial(call, optimize=False)) or not alone
    assert_same_means(call(), call(optimize=False), name)


@pytest.mark.parametrize("name", quick_unless(BY_NAME, ["extremes", "reindex", "strides"]))
def test_all_passes_together_change_only_rounding(name):
    call = simulating(name, backend="cpu")
    assert_same_means(call(), call(optimize=False), name)


@pytest.fixture
def untouchable(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("a pass was run")

    places = {name: refuse for name in vars(PASSES[0]) if name != "name"}
    monkeypatch.setattr(pipeline, "PASSES", [Pass("untouchable", **places)])


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_statistic_can_go_without_any_pass(name, request):
    optimized = QUESTIONS[name](backend="numpy")._plain_arrays()
    request.getfixturevalue("untouchable")
    plain = QUESTIONS[name](backend="numpy", optimize=False)
    for field, values in plain._plain_arrays().items():
        np.testing.assert_allclose(optimized[field], values, rtol=1e-9, atol=1e-12, err_msg=field)
    assert repr(plain) and plain._fields()  # which follows the paths of `brownian`


def test_so_can_the_other_functions_and_the_command_line(untouchable, tmp_path, capsys):
    plain = {"rng": 0, "backend": "numpy", "optimize": False}
    assert cmc.integrate(np.exp, 0, 1, **plain).integral == pytest.approx(np.e - 1)
    assert cmc.orbits(maps.Gauss(), initial=[0.3], n_steps=2, **plain)[0, 1] == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="is nan at x = -"):  # which replays the orbit
        cmc.simulate(TWO, observable=np.sqrt, n_trajectories=9, n_steps=9, **plain)
    path, flags = str(tmp_path / "run.npz"), ["--no-optimize", "--backend", "numpy", "--json"]
    first = ["run", "--map", "chebyshev:2", "--observable", "x^2", "-M", "999", "-N", "99"]
    for command in [*first, "--out", path], ["resume", path, "-M", "2000"], ["repeat", path]:
        assert main([*command, *flags]) == 0
        assert json.loads(capsys.readouterr().out)["mean"][-1] == pytest.approx(0.5, abs=0.01)
    assert main(["integrate", "x", "-a", "0", "-b", "1", *flags]) == 0
    with pytest.raises(TypeError, match="optimize must be True or False"):
        cmc.orbits(TWO, n_trajectories=1, n_steps=1, optimize="no")


@pytest.mark.parametrize("p", quick_unless([2, 3, 4, 5, 7, 16, 17, 1000], [3]))
def test_exact_orbits_keep_their_bits_either_way(p, backend):
    system = [maps.Chebyshev(p), maps.Logistic(p), maps.Bernoulli(p), maps.RealLine(p)]
    run = partial(cmc.orbits, system, n_trajectories=3, n_steps=99, rng=0, backend=backend)
    assert np.array_equal(run(), run(optimize=False))


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("name", ["reindex", "strides", "logarithms", "extremes"])
def test_a_file_is_resumed_either_way(name, first, tmp_path, short_launches, monkeypatch):
    call, path, collect = simulating(name, backend="cpu"), tmp_path / "run.npz", Scheduler._collect

    def collect_and_stop(scheduler, future):
        collect(scheduler, future)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Scheduler, "_collect", collect_and_stop)
        call(path=path, optimize=first)
    assert 0 < cmc.load(path)._record.share_done < 1
    assert_same_means(cmc.resume(path, backend="cpu", optimize=not first), call(), name)


def slightly_off(node):
    return build("multiply", parameter(1 + 1e-9), node)


def wrong_values(roots, scope):
    return [root if root.is_number else slightly_off(root) for root in roots]


def wrong_in_a_corner(roots, scope):
    values = map(Symbol, roots)
    return [as_node(np.where(abs(x - 0.5) < 0.03, 0.5, x)) for x in values]


def without_boundary(function, sums):
    return [Summand(s.terms, {}) for s in BY_NAME["reindex"].summands(function, sums)]


def wrong_total(term, sums):
    found = BY_NAME["fractions"].accumulator(term, sums)
    return found and found._replace(total=lambda above, under: above / under + 1e-9)


def wrong_tables(*arguments):
    tables = strides.tabulate(*arguments)
    tables.joined[:] *= 1 + 1e-9
    return tables


def nothing_escapes(step, scope):
    return DomainChecks([(SideCheck.NONE, SideCheck.NONE)] * len(step), may_be_nonfinite=False)


@pytest.mark.parametrize(
    ("example", "fault"),
    [
        ("division", {"step": wrong_values}),
        ("strides", {"function": wrong_values}),
        ("strides", {"function": wrong_in_a_corner}),
        ("division", {"routine": wrong_values}),
        ("horner", {"last": wrong_values}),
        ("horner", {"factor": lambda function, sums: (1 + 1e-9, function)}),
        ("reindex", {"summands": without_boundary}),
        ("shared_terms", {"together": lambda summands, sums: summands[::-1]}),
        ("fractions", {"accumulator": wrong_total}),
        ("horner", {"grouping": lambda functions, sums: [[(parameter(2), t)] for t in functions]}),
        ("strides", {"tables": wrong_tables}),
    ],
)
def test_a_wrong_pass_is_caught_and_the_plain_function_is_run(example, fault, monkeypatch, caplog):
    call = simulating(example, backend="cpu")
    others = [each for each in PASSES if each.name != "series"]  # which would be chosen instead
    monkeypatch.setattr(pipeline, "PASSES", [Pass("planted", **fault), *others])
    assert np.array_equal(call().per_trajectory, call(optimize=False).per_trajectory)
    assert "by more than rounding" in caplog.text
    caplog.clear()


def test_a_wrong_proof_hides_no_escape(monkeypatch, caplog):
    monkeypatch.setattr(pipeline, "PASSES", [Pass("planted", domain=nothing_escapes)])
    leaky = maps.Custom(lambda x: 4.5 * x * (1 - x), [(0, 1)])
    found = cmc.survival(leaky, n_trajectories=1e4, n_steps=2, rng=0, backend="numpy")
    assert_agrees(found.fraction[1], found.stderr[1], 2 / 3)
    assert "(planted)" in caplog.text
    caplog.clear()


def test_the_check_uses_each_calls_own_constants(monkeypatch, caplog):
    def wrong_for_large_values(roots, scope):
        return [build("at_most", root, parameter(100)) for root in roots]

    monkeypatch.setattr(pipeline, "PASSES", [Pass("planted", function=wrong_for_large_values)])
    for rate, is_wrong in (1.5, False), (cmc.Sweep([1.5, 2.5, 9.5]), True):
        run = partial(cmc.simulate, TWO, observable=lambda x, a=rate: np.exp(a * x), **SIZE)
        assert_same_means(run(backend="numpy"), run(backend="numpy", optimize=False))
        assert bool(caplog.text) == is_wrong
    caplog.clear()


def test_a_taper_gets_checked_values_too(monkeypatch, caplog):
    monkeypatch.setattr(pipeline, "PASSES", [Pass("planted", factor=lambda f, sums: (2, f))])
    run = partial(cmc.simulate, TWO, observable=t1_t2, taper="hann", backend="numpy", **SIZE)
    assert_same_means(run(), run(optimize=False))
    assert caplog.text
    caplog.clear()
