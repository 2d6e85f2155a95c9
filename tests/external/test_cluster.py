"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import subprocess
import sys
from contextlib import closing

import pytest
from distributed import Client

import momrel
from momrel.errors import CaseError
from momrel.runtime.cluster import Cluster
from tests.external.test_running import wait_for
from tests.helpers import ROOT, published

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    details, local = (
        folder / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )

    def start(role, *options):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            *local,
            "--scheduler-file",
            details,
            *options,
        ]
        return subprocess.Popen(
            command, cwd=folder, stderr=subprocess.DEVNULL, env=os.environ | {"TMPDIR": str(folder)}
        )

    processes = [start("scheduler", "--port", "0")]
    try:
        processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: details.exists() and details.read_text().rstrip().endswith("}"))
        address = json.loads(details.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("options", [{"samples": 2e7}, {"target_cov": 0.02}])
def test_monte_carlo_gives_the_local_result(cluster, options):
    case = published("combined-stress")
    assert momrel.run(case, methods="mcs", scheduler=cluster[0], **options) == momrel.run(
        case, methods="mcs", **options
    )


@pytest.mark.parametrize("name", ["frame/frame", "solver/cantilever-solver"])
def test_a_model_travels_with_its_files(cluster, name):
    case = momrel.load(ROOT / "cases" / f"{name}.yaml")
    assert momrel.run(case, allow_code=True, scheduler=cluster[0]) == momrel.run(
        case, allow_code=True
    )


def test_the_cluster_forgets_a_result_once_it_is_fetched(cluster):
    """What it still held would be run again if its worker were lost."""
    with closing(Cluster(cluster[0])) as ours, Client(cluster[0], set_as_default=False) as client:

        def count_held():
            tasks = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
            return sum("apply" in key for key in tasks)

        recorded = []

        def report():
            wait_for(lambda: count_held() == 10 - len(recorded))

        ours.run_and_record(ours.prepare(abs), range(10), recorded.extend, report)
        assert sorted(recorded) == [(k, k) for k in range(10)]


def test_an_interrupt_keeps_what_the_cluster_has_finished(cluster):
    with closing(Cluster(cluster[0])) as ours:
        start, futures, recorded = ours.prepare(abs), [], []

        def interrupt_at_the_last(task):
            if task == 5:
                wait_for(lambda: all(future.done() for future in futures))
                raise KeyboardInterrupt
            futures.append(start(task))
            return futures[-1]

        with pytest.raises(KeyboardInterrupt):
            ours.run_and_record(interrupt_at_the_last, range(6), recorded.extend, pytest.fail)
        assert recorded == [(k, k) for k in range(5)]


def test_losing_a_worker_midway_changes_nothing(cluster, write):
    address, workers = cluster
    case = momrel.load(
        write("import time\ndef f(a, b):\n    time.sleep(0.01)\n    return a + b", "1 - y")
    )

    def kill_one(label, done, expected):
        if done >= 60:
            workers[0].kill()

    options = {"allow_code": True, "methods": "mcs", "samples": 200}
    assert momrel.run(case, scheduler=address, progress=kill_one, **options) == momrel.run(
        case, **options
    )
    assert workers[0].wait(5) == -9


def test_an_address_that_is_none():
    with pytest.raises(CaseError, match="the cluster at nonsense://x failed"):
        momrel.run(published("steel-column"), scheduler="nonsense://x")
