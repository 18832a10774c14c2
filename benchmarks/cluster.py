"""Two one-thread Dask workers against two local threads, on a run of about a minute."""

from distributed import Client, LocalCluster
from overheads import seconds

if __name__ == "__main__":
    seconds()
    count = round(2**19 * 60 / seconds(workers=2))
    setup = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    for _ in range(2):
        local = seconds(n_trajectories=count, workers=2)
        with LocalCluster(host="127.0.0.1", **setup) as cluster, Client(cluster) as client:
            remote = seconds(n_trajectories=count, executor=client)
        print(f"local {local:.1f} s, Dask {remote:.1f} s: efficiency {local / remote:.2f}")
