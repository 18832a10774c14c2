"""One observable under two maps: V(N) falls as 1/N² under one and as 1/N under the other."""

import time

from matplotlib.figure import Figure

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

figure = Figure(layout="constrained")
ax = figure.subplots()
for p in (2, 3):
    started = time.perf_counter()
    result = cmc.simulate(
        maps.Chebyshev(p),
        observable=lambda x: x - (2 * x**2 - 1),
        n_trajectories=1e6,
        n_steps=1e4,
        reference=0,
        rng=0,
    )
    print(f"{result}\n10¹⁰ steps in {time.perf_counter() - started:.1f} s\n")
    result.plot(ax)
ax.set_title("B = T1 − T2, over a million trajectories")
figure.savefig("demo.png", dpi=130)
print("The plot is in demo.png")
