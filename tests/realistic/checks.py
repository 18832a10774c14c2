"""Hold every statistic to plain NumPy on the points of `orbits`.

Each check gives the kinds of warning that came. One that the plain numbers do not bear out fails.
"""

import warnings

import numpy as np
from jobs import job_for

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

from . import driven
from .functions import random_function
from .models import Model, random_model

# Both sides of each length from which the kernels are built in another way.
LENGTHS = 1, 40, 999, 1000, 1999, 2000
# A point's distance from the plain step, in real rounding errors, as docs/custom-maps.md has it.
LARGEST_KICK = {"refilled": 2.0**22, "other": 2.0**7}
POINT_ERROR = {"float64": 1e-9, "float32": 1e-6}  # of a solvable map
KINDS_OF_WARNING = (
    "few trajectories",
    "sets a floor",
    "V is too small",
    "−∞",
    "outside",
    "not linear",
)


def ask(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    messages = [str(w.message) for w in caught if "orbits escaped" not in str(w.message)]
    return result, {next((k for k in KINDS_OF_WARNING if k in m), m) for m in messages}


def check_statistics(system, function, values, slack, options, dtype):
    """`values` are (trajectories, steps), and each may be off by its `slack`."""
    n, epsilon = values.shape[1], float(np.finfo(dtype).eps)
    slack = slack + 64 * epsilon * abs(values) + float(np.finfo(dtype).tiny)
    means, drift = values.mean(axis=1), slack.mean(axis=1).max()
    options = options | {"observable": function}
    found, warned = ask(cmc.simulate, system, checkpoints=[n], **options)
    assert abs(found.mean[-1] - means.mean()) <= drift
    assert abs(np.sqrt(found.v[-1]) - means.std(ddof=1)) <= drift + 1e-160 * bool(warned)
    squares = ((means - means.mean()) / (means.std() or 1)) ** 2
    justified = {
        "few trajectories": squares.sum() ** 2 < len(means) / 20 * np.sum(squares**2),
        "sets a floor": means.std() < 1e3 * drift,
        "V is too small": means.std() < 1e-150,
    }
    assert all(justified.get(kind) for kind in warned), warned

    lags = min(n - 1, 2)
    lagged, also = ask(cmc.correlation, system, max_lag=lags, **options)
    y, blur = values - values.mean(), np.sqrt(np.mean(slack**2))
    for j, (value, error) in enumerate(zip(lagged.values, lagged.stderr, strict=True)):
        # The product corrects for the scatter of the mean. In a transient the two ends differ from
        # the rest, and then the products depend a little on the centre that they are taken about.
        allowed = 4 * blur * (y.std() + blur) + 1.01 * means.var() / (len(y) - 1) + bool(j) * error
        allowed += 2 * y.std() * abs(y[:, j:].mean() + y[:, : n - j].mean())
        assert abs(value - np.mean(y[:, j:] * y[:, : n - j])) <= allowed + 1e-300, j
    assert not also, also

    binned, also = ask(cmc.histogram, system, bins=10, **options)
    edges = binned.edges
    ties = sum(np.sum(abs(values - e) <= slack + 4 * epsilon * abs(edges).max()) for e in edges)
    assert abs(binned.counts - np.histogram(values, edges)[0]).sum() <= 2 * ties
    assert also <= ({"outside"} if binned.n_outside > 0.02 * values.size else set()), also
    return found, warned | also


def check_function(seed, backend, dtype):
    rng = np.random.default_rng(seed)
    kind, system, function = random_function(rng)
    n = int(rng.choice(LENGTHS))
    options = {"n_trajectories": max(100, 4000 // n), "n_steps": n, "rng": seed}
    options |= {"backend": backend, "dtype": dtype}
    x = cmc.orbits(system, **options).T.astype(float)
    with np.errstate(all="ignore"):
        values, plain = function(*x).T + 0.0, function(*x.astype(dtype)).T
        moves = POINT_ERROR[dtype] * rng.choice([-1, 1], x.shape)
        moved = [function(*np.clip(x + way * moves, 1e-300, 1 - 1e-16)).T for way in (-1, 1)]
    if not np.allclose(plain, values, 0.01, 1e-4 * abs(values).max()):
        return kind, {"a plain loop fails too"}
    slack = np.max([abs(other - values) for other in (*moved, plain)], axis=0) * 2
    try:
        found, warned = check_statistics(system, function, values, slack, options, dtype)
    except (ValueError, RuntimeError) as refusal:
        if "float32" not in str(refusal):
            raise
        return kind, {"refused in float32"}
    if len(system) <= 2 and dtype == "float64" and found.v_stderr[-1] < 0.2 * found.v[-1]:
        try:
            exact = cmc.theory(system, observable=function)
        except ValueError:
            return kind, warned | {"no theory"}
        gap = abs(found.v[-1] - exact.sigma(n))
        assert gap <= 5 * found.v_stderr[-1] * max(exact.sigma(n) / found.v[-1], 1) + exact.error
    return kind, warned


def check_model(seed, backend, dtype):
    rng = np.random.default_rng(seed)
    kind, model, domain, starts = random_model(rng, 24)
    rule = maps.Custom(model.step, domain)
    burn_in = int(rng.choice([0, 0, 50, 700]))
    n = max(int(rng.choice(LENGTHS)) - burn_in, 1)
    options = {"initial": starts, "rng": seed, "backend": backend, "dtype": dtype}
    x = ask(cmc.orbits, rule, n_steps=burn_in + n, **options)[0]
    x = x[np.isfinite(x[:, -1, 0])].T  # (coordinates, steps, trajectories)
    if x.shape[-1] < 3 or abs(x).max() > 1e15:
        return kind, {"escapes"}
    kicks = job_for(rule, cmc.orbits, initial=starts, n_trajectories=len(starts)).kicks
    refills = kicks.noise[0].refill_gain and (dtype == "float64" or backend == "cpu")
    check_steps(model, x, LARGEST_KICK["refilled" if refills else "other"], rng)

    x = x.astype(float)
    options |= {"n_steps": n, "burn_in": burn_in, "on_nonfinite": "drop"}
    c, power = int(rng.integers(len(x))), int(rng.integers(1, 3))
    values = x[c, burn_in:].T ** power
    _, warned = check_statistics(rule, lambda *x: x[c] ** power, values, 0, options, dtype)
    if dtype == "float64" or backend != "cpu":  # which computes in float64, and rounds its points
        warned |= check_exponents(rule, model, x, options)
    return kind, warned


def check_driven(seed, backend, dtype):
    rng = np.random.default_rng(seed)
    kind = driven.KINDS[rng.integers(len(driven.KINDS))]
    system, count, burn_in, n = (
        kind(rng),
        24,
        int(rng.choice([0, 50])),
        int(rng.choice([1, 40, 300])),
    )
    rule, starts = system.rule(), rng.uniform(*np.transpose(system.box), (count, len(system.box)))
    options = {"rng": seed, "backend": backend, "dtype": dtype}
    draws = driven.first_draws(count, (burn_in + n) * system.substeps, **options).astype(float)
    model, options["initial"] = Model(system.plain_step(draws), system.box, []), starts
    x = cmc.orbits(rule, n_steps=burn_in + n, **options).T
    check_steps(model, x, LARGEST_KICK["refilled" if dtype == "float64" else "other"], rng)

    x = x.astype(float)
    options |= {"n_steps": n, "burn_in": burn_in}
    t, values = cmc.Time(), x[-1, burn_in:].T * (2 + np.cos(burn_in + np.arange(n)))
    slack = 1e-12 * abs(values)
    _, warned = check_statistics(
        rule, lambda *x: x[-1] * (2 + np.cos(t / system.dt)), values, slack, options, dtype
    )
    if dtype == "float64" or backend != "cpu":
        warned |= check_exponents(rule, model, x, options, system.dt)
    return kind.__name__, warned


def check_steps(model, x, multiple, rng):
    before, after, info = x[:, :-1], x[:, 1:], np.finfo(x.dtype)

    def distance(points, others):
        gaps = abs(np.array(points, np.longdouble) - np.array(others, np.longdouble))
        for c, period in model.circles:
            gaps[c] = np.minimum(gaps[c], abs(period - gaps[c]))
        return gaps

    with np.errstate(all="ignore"):
        exact = np.array(model.step(*before.astype(np.longdouble)))
        real = info.eps * abs(exact) + info.tiny
        for _ in range(4):
            nudged = before * (1 + info.eps * rng.integers(-2, 3, before.shape)).astype(x.dtype)
            real = np.maximum(real, distance(model.step(*nudged), exact))
        # A kick answers for the errors of up to 8 steps, and one step's may happen to cancel.
        real = np.max([np.roll(real, shift, axis=1) for shift in range(-2, 9)], axis=0, initial=0)
    excess = distance(after, exact) / real
    assert excess.max(initial=0) <= multiple, f"{excess.max():.3g} times the rounding error"
    for c in model.whole:
        assert np.array_equal(after[c], exact[c])


def check_exponents(rule, model, x, options, dt=1):
    n, burn_in = len(x), options["burn_in"]
    with np.errstate(all="ignore"):
        columns = [np.imag(model.step(*(x + 1e-40j * e[:, None, None]))) for e in np.eye(n)]
        frames, logs = np.eye(n), []
        for jacobians in np.transpose(columns, (2, 3, 1, 0)) * 1e40:
            frames, stretches = np.linalg.qr(jacobians @ frames)
            logs.append(np.log(abs(np.diagonal(stretches, axis1=1, axis2=2))))
    expected = np.sort(np.mean(logs[burn_in:], axis=(0, 1)))[::-1]
    found, warned = ask(cmc.lyapunov, rule, **options)
    tolerance = {"float64": 1e-5, "float32": 1e-2}[options["dtype"]]
    # At a critical point, the plain slope is mere rounding.
    is_critical = np.min(logs) < np.log(np.finfo(options["dtype"]).eps) + 8
    right = np.isclose(found.exponents * dt, expected, tolerance, tolerance)
    if warned:
        assert warned == {"−∞"} and not right.all(), warned
    else:
        assert np.all(right | is_critical & (expected < -0.5)), (found.exponents, expected)
    return warned
