"""Measure how campaigns scale over Dask workers, and what each task costs: `python scripts/cluster_cost.py`.

Run it on an idle machine. Two independent processes show the most that two workers could gain there.
"""

import contextlib
import io
import json
import statistics
import subprocess
import sys
import time
from unittest import mock

import psutil
from loopback_cluster import LoopbackCluster, loopback_cluster

from vecdec_py.cli import execute
from vecdec_py.experiments.cluster import dispatch

WORK = ["debug=0", "report=json", "code=surface_code:rotated_memory_z", "distances=5", "plist=0.005", "seed=1"]
SECONDS = 10
REPEATS = 2


def run(*arguments: str) -> tuple[dict, float]:
    """The result, and the time from joining the scheduler to leaving it."""
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert execute([*WORK, *arguments]) == 0
    return json.loads(output.getvalue()), time.perf_counter() - start


def independent_speed(processes: int) -> float:
    command = [sys.executable, "-m", "vecdec_py", *WORK, "threads=1", f"tmax={SECONDS}"]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(processes)]
    results = [json.loads(process.communicate()[0]) for process in running]
    return sum(result["shots"] / result["seconds"] for result in results)


def cluster_speed(cluster: LoopbackCluster, shots: int) -> float:
    cluster.add_workers(1)
    run(f"cluster={cluster.address}", "tmax=1")
    runs = [run(f"cluster={cluster.address}", f"ntot={shots}") for _ in range(REPEATS)]
    return statistics.mean(result["shots"] / seconds for result, seconds in runs)


def task_costs(cluster: LoopbackCluster, tasks: int = 1000, shots_per_task: int = 16) -> dict[str, float]:
    """CPU seconds per task, when the tasks are so small that the bookkeeping is all that counts."""
    processes = {"scheduler": psutil.Process(cluster.scheduler.pid), "command": psutil.Process()}
    before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
    with mock.patch.object(dispatch, "_LARGEST_TASK", shots_per_task):
        run(f"cluster={cluster.address}", f"ntot={tasks * shots_per_task}")
    return {name: (sum(process.cpu_times()[:2]) - before[name]) / tasks for name, process in processes.items()}


def main() -> None:
    alone, side_by_side = independent_speed(1), independent_speed(2)
    print(f"two independent processes: {side_by_side / alone:.2f} x one process")
    with loopback_cluster() as cluster:
        one = cluster_speed(cluster, int(alone * SECONDS))
        two = cluster_speed(cluster, int(alone * SECONDS))
        print(f"one worker: {one / alone:.2f} x one process\ntwo workers: {two / one:.2f} x one worker")
        for name, cost in task_costs(cluster).items():
            print(f"{name}: {1000 * cost:.2f} ms a task, so a core serves {dispatch.TASK_SECONDS / cost:.0f} threads")


if __name__ == "__main__":
    main()
