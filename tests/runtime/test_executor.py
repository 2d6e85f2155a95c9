"""Every kind of executor keeps the same promises. A cluster is tested with the external models."""

import json
import subprocess
import sys
import threading
from concurrent.futures import wait
from contextlib import closing
from itertools import count, islice

import pytest

from momrel.runtime.executor import InThisThread, Threads
from tests.helpers import ROOT


@pytest.fixture(params=[InThisThread, lambda: Threads(3)], ids=["this thread", "threads"])
def executor(request):
    with closing(request.param()) as executor:
        yield executor


def test_only_a_window_of_tasks_is_started_ahead(executor):
    tasks = count()
    with closing(executor.run_in_order(str, tasks)) as results:
        assert list(islice(results, 5)) == list("01234")
    assert next(tasks) == 4 + executor.width


def test_results_come_in_order_when_tasks_end_out_of_order():
    second_has_ended = threading.Event()

    def work(task):
        assert second_has_ended.wait(30) if task == 0 else not second_has_ended.set()
        return task

    with closing(Threads(2)) as threads:
        assert list(threads.run_in_order(work, range(4))) == [0, 1, 2, 3]


def test_every_task_is_recorded_once_with_its_result(executor):
    recorded, reported = [], []
    executor.run_and_record(
        executor.prepare(str), range(50), recorded.extend, lambda: reported.append(len(recorded))
    )
    assert sorted(recorded) == [(k, str(k)) for k in range(50)]
    assert reported[-1] == 50


def test_this_thread_records_each_task_before_the_next_and_stops_at_an_error():
    executor, recorded = InThisThread(), []
    start = executor.prepare(lambda task: len(recorded) / (3 - task))
    with pytest.raises(ZeroDivisionError):
        executor.run_and_record(start, range(9), recorded.extend, lambda: None)
    assert recorded == [(0, 0), (1, 0.5), (2, 2)]


def test_an_interrupt_keeps_what_has_finished_and_starts_no_more():
    gates, futures, recorded = [threading.Event() for _ in range(5)], [], []

    def start(task):
        futures.append(submit(task))
        return futures[-1]

    def interrupt():
        gates[1].set()
        wait([futures[1]], 30)
        raise KeyboardInterrupt

    with closing(Threads(1)) as threads:
        submit = threads.prepare(lambda task: gates[task].wait(30))
        gates[0].set()
        with pytest.raises(KeyboardInterrupt):
            threads.run_and_record(start, range(5), recorded.extend, interrupt)
        gates[2].set()
    assert recorded == [(0, True), (1, True)]
    assert futures[3].cancelled() and futures[4].cancelled()


# Processes are forked, which is not safe from a test run that has threads of its own.
IN_PROCESSES = """
import json, multiprocessing, os, time
from contextlib import closing
from momrel.runtime.processes import Processes

with closing(Processes(2)) as processes:
    try:
        with closing(processes.run_in_order({function}, {tasks})) as results:
            found = [next(results) for _ in range({count})]
    except Exception as error:
        found = type(error).__name__
print(json.dumps([found, len(multiprocessing.active_children())]))
"""


@pytest.mark.parametrize(
    ("function", "tasks", "count", "expected"),
    [
        ("abs", range(0, -20, -1), 20, list(range(20))),
        ("time.sleep", [0] + [600] * 20, 1, [None]),
        ("os._exit", [1] * 20, 1, "BrokenProcessPool"),
    ],
    ids=["in order", "closed early", "lost"],
)
def test_processes_leave_none_behind(function, tasks, count, expected):
    script = IN_PROCESSES.format(function=function, tasks=tasks, count=count)
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert (json.loads(done.stdout), done.stderr) == ([expected, 0], "")
