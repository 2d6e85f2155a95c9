"""A real Dask scheduler and its workers, on loopback."""

import json
import os
import pickle
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest
from distributed import Client
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError, ClusterError, ClusterFailure
from momrel.external import remote
from momrel.runtime.cluster import Cluster
from momrel.runtime.connection import ClusterTiming, Connection
from momrel.runtime.on_worker import make_call
from tests.external.test_running import LOGGED, calls
from tests.helpers import ROOT, message, published
from tests.processes import PATIENCE, is_alive, read_line, started, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")
# This forks a scheduler or a worker for each line, which spares each the time to import Dask.
STARTER = """
import asyncio, json, os, signal, sys
import dask, distributed
import momrel.external.remote, momrel.version

async def serve(role, address, change):
    exec(change)
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if role == "scheduler":
        server = distributed.Scheduler(port=0, allowed_failures=1, **local)
    else:
        server = distributed.Worker(address, nthreads=1, **local)
    async with server:
        print(json.dumps([os.getpid(), server.address]), flush=True)
        await server.finished()

dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []})
dask.config.set({"distributed.comm.timeouts.connect": "2s"})  # It may try to call a dead worker.
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
for line in sys.stdin:
    if not os.fork():
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        try:
            asyncio.run(serve(*json.loads(line)))
        finally:
            os._exit(0)
os.killpg(0, signal.SIGKILL)  # The tests have gone, so their servers go too.
"""
OLD_VERSION = "momrel.version.__version__ = '0.0.1'"


class Servers:
    """This is a scheduler, to which a test adds workers."""

    def __init__(self, starter):
        self._starter = starter
        self.scheduler, self.address = self._start("scheduler", None, "")

    def add_worker(self, change=""):
        """Start a worker that has first run this statement."""
        return self._start("worker", self.address, change)[0]

    def set_memory(self, pid, is_short):
        """Lower a worker's limit until Dask pauses it, or raise it again."""

        def set_limit(dask_worker):
            if os.getpid() == pid:
                dask_worker.memory_manager.memory_pause_fraction = 1e-9 if is_short else 1
            return os.getpid()

        with Client(self.address, set_as_default=False) as client:
            (address,) = (at for at, own in client.run(set_limit).items() if own == pid)
            wait_for(lambda: (address in client.sync(client.scheduler.ncores_running)) != is_short)

    def _start(self, *request):
        print(json.dumps(request), file=self._starter.stdin, flush=True)
        return json.loads(read_line(self._starter.stdout))


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with started(
        [sys.executable, "-c", STARTER],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder), "PYTHONPATH": str(ROOT)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        yield process


@pytest.fixture(scope="module")
def cluster(starter):
    servers = Servers(starter)
    return servers.address, [servers.add_worker() for _ in range(2)]


@pytest.fixture
def servers(starter, monkeypatch):
    """A cluster of the test's own, for which momrel has little patience."""
    monkeypatch.setattr(ClusterTiming, "polling", 0.05)
    monkeypatch.setattr(ClusterTiming, "next_worker", 0.3)
    yield (servers := Servers(starter))
    with suppress(ProcessLookupError):
        os.kill(servers.scheduler, signal.SIGKILL)


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_calculix_reaches_a_checked_answer_on_a_cluster_that_loses_a_worker(servers):
    doomed, _ = [servers.add_worker()], servers.add_worker()

    def kill_one(label, done, expected):
        if done >= 12 and doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    case = published("calculix/calculix")
    local = momrel.run(case, allow_code=True, target_beta=3)
    found = momrel.run(
        case, allow_code=True, target_beta=3, scheduler=servers.address, progress=kill_one
    )
    assert not doomed and found.basis == local.basis == "surrogate"
    for result in (local, found):
        assert (result.status, result.checked, result.warnings) == ("ok", True, ())
        assert result.beta == pytest.approx(3.346, abs=0.04)  # This is FORM's by beam theory.


def stored(journal):
    with closing(sqlite3.connect(journal)) as database:
        return database.execute("SELECT count(*) FROM evaluations WHERE outputs > ''").fetchone()[0]


def signalling(write, log, pid, number, at=6, seconds=0):
    """A case whose run of this number signals a process, once momrel has stored all before it."""
    return write(
        f"""
        import os, sqlite3, time
        def f(a, b):
            with open({str(log)!r}, "a+") as log:
                print(a, b, file=log)
                log.seek(0)
                count = len(log.readlines())
            if count == {at}:
                journal = sqlite3.connect({str(log.with_name("runs.db"))!r})
                deadline = time.monotonic() + {PATIENCE}
                while len(journal.execute("SELECT * FROM evaluations").fetchall()) < {at - 1}:
                    assert time.monotonic() < deadline
                    time.sleep(0.01)
                os.kill({pid}, {int(number)})
                time.sleep({seconds})
                os._exit(0)
            return a + b
        """,
        "1 - y",
    )


@pytest.mark.parametrize("options", [{"samples": 2e7}, {"target_cov": 0.02}])
def test_monte_carlo_gives_the_local_result(cluster, options):
    case = published("combined-stress")
    assert momrel.run(case, methods="mcs", scheduler=cluster[0], **options) == momrel.run(
        case, methods="mcs", **options
    )


@pytest.mark.parametrize("name", ["frame/frame", "solver/cantilever-solver"])
def test_a_model_travels_with_its_files(cluster, name):
    case = momrel.load(ROOT / "cases" / f"{name}.yaml")
    options = {"allow_code": True, "methods": "form"}
    assert momrel.run(case, scheduler=cluster[0], **options) == momrel.run(case, **options)


def test_the_cluster_forgets_a_result_once_it_is_fetched(cluster):
    """What it still held would be run again if its worker were lost."""
    with closing(Cluster(cluster[0])) as ours, Client(cluster[0], set_as_default=False) as client:

        def count_held():
            tasks = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
            return sum("momrel_task" in key for key in tasks)

        start, recorded = ours.prepare(time.sleep), []
        ours.run_and_record(start, [0] * 10, recorded.extend, lambda: None)
        wait_for(lambda: count_held() == 0)
        assert recorded == [(0, None)] * 10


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
        if done >= 20:
            with suppress(ProcessLookupError):
                os.kill(workers[0], signal.SIGKILL)

    options = {"allow_code": True, "methods": "mcs", "samples": 60}
    assert momrel.run(case, scheduler=address, progress=kill_one, **options) == momrel.run(
        case, **options
    )
    assert not is_alive(workers[0])


def test_an_address_that_is_none_is_a_wrong_option():
    with pytest.raises(CaseError, match="nonsense://x is not the address of a scheduler") as raised:
        momrel.run(published("steel-column"), methods="mcs", scheduler="nonsense://x")
    assert not isinstance(raised.value, ClusterError)


@pytest.mark.parametrize("listens", [False, True], ids=["refuses", "says nothing"])
def test_a_batch_says_once_that_the_scheduler_cannot_be_reached(monkeypatch, caplog, listens):
    monkeypatch.setattr(ClusterTiming, "connecting", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        options = f"--method mcs --format json --scheduler 127.0.0.1:{ours.getsockname()[1]}"
        cases = [str(ROOT / "cases" / "steel-column.yaml")] * 3
        done = CliRunner().invoke(app, ["run", *cases, *options.split()])
    assert [json.loads(line)["status"] for line in done.stdout.splitlines()] == ["failed"] * 3
    (complaint,) = done.stderr.splitlines()
    assert (done.exit_code, "cannot be reached" in complaint, caplog.text) == (3, True, "")


def test_a_dead_scheduler_is_exit_3_and_the_journal_goes_on(servers, write, tmp_path):
    servers.add_worker()
    path = signalling(write, tmp_path / "calls.log", servers.scheduler, signal.SIGKILL, seconds=5)
    options = "--allow-code --method mcs --samples 20 --journal runs.db --scheduler"
    command = [sys.executable, "-m", "momrel", "run", path, *options.split(), servers.address]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    (complaint,) = done.stderr.splitlines()
    assert "scheduler no longer answers" in complaint and "finished runs in runs.db" in complaint
    journal = tmp_path / "runs.db"
    assert (done.returncode, stored(journal)) == (3, 5)
    options = {"allow_code": True, "methods": "mcs", "samples": 20, "journal": journal}
    assert momrel.run(momrel.load(path), **options).model_runs == 15


def test_a_scheduler_that_hangs_is_given_up(servers, monkeypatch):
    monkeypatch.setattr(ClusterTiming, "silent", 0.5)
    servers.add_worker()
    with closing(Cluster(servers.address)) as ours:
        with pytest.raises(ClusterFailure, match="no longer answers"):
            ours.wait_for_a_worker()
            os.kill(servers.scheduler, signal.SIGSTOP)
            list(ours.run_in_order(abs, [1]))
        os.kill(servers.scheduler, signal.SIGCONT)


@pytest.mark.parametrize("command", ["run", "sweep", "design"])
def test_the_loss_of_the_last_worker_ends_any_study(servers, write, tmp_path, caplog, command):
    path = signalling(write, tmp_path / "calls.log", servers.add_worker(), signal.SIGKILL, at=3)
    own = {"run": [], "sweep": ["--vary", "a.mean=0,1,2"], "design": ["--solve", "a.mean"]}
    options = "--allow-code --method form --target-beta 3 --format json --scheduler"
    journal = ["--journal", str(tmp_path / "runs.db")]
    done = CliRunner().invoke(
        app, [command, str(path), *own[command], *journal, *options.split(), servers.address]
    )
    (complaint,) = done.stderr.splitlines()
    assert "its last worker has gone" in complaint
    assert (done.exit_code, json.loads(done.stdout)["status"], caplog.text) == (3, "failed", "")
    assert (stored(journal[1]), len(calls(path))) == (2, 3)


def test_a_cluster_that_gets_no_worker_fails(servers, monkeypatch):
    monkeypatch.setattr(ClusterTiming, "first_worker", 0.1)
    with pytest.raises(ClusterError, match="no worker has joined"):
        momrel.run(published("steel-column"), methods="mcs", scheduler=servers.address)


def test_a_run_that_keeps_killing_its_worker_fails_alone(servers, write, monkeypatch):
    monkeypatch.setattr(ClusterTiming, "next_worker", 30)
    options = {"allow_code": True, "methods": "mcs", "samples": 12}
    local = momrel.load(path := write(LOGGED))
    momrel.run(local, workers=1, **options)
    fatal = float(calls(path)[2].split()[0])
    source = f"import os\ndef f(a, b):\n    if a == {fatal}: DIE\n    return a + b"
    expected = momrel.run(momrel.load(write(source.replace("DIE", "1 / 0"))), **options)
    case = momrel.load(write(source.replace("DIE", "os.kill(os.getppid(), 9); os._exit(0)")))
    has_ended = threading.Event()

    def restart():  # With one worker at a time, other runs wait on it and are lost with it.
        while not has_ended.is_set():
            worker = servers.add_worker()
            while is_alive(worker) and not has_ended.wait(0.05):
                pass

    (nanny := threading.Thread(target=restart, daemon=True)).start()
    try:
        result = momrel.run(case, scheduler=servers.address, **options)
    finally:
        has_ended.set()
        nanny.join(PATIENCE)
    assert result.results == expected.results
    assert "1 of 12 runs" in message(result, "model-failed")
    assert "every worker that was given it died" in message(result, "model-failed")


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (OLD_VERSION, r"has momrel 0\.0\.1; install momrel"),
        ("momrel.version.identify_build = lambda: 'abc'", r"other code .*\(build abc\); install"),
        ("del momrel.version.identify_build", r"other code .*\(build unknown\); install"),
    ],
    ids=["version", "build", "no build"],
)
def test_every_worker_is_checked_before_the_first_run(servers, change, says):
    for each in ("", change, ""):
        servers.add_worker(each)
    with closing(Cluster(servers.address)) as ours, pytest.raises(ClusterFailure, match=says):
        ours.wait_for_a_worker()


def test_a_worker_with_another_python_says_so(cluster, monkeypatch):
    monkeypatch.setattr("momrel.runtime.on_worker.sys", SimpleNamespace(version_info=(3, 99, 0)))
    with pytest.raises(ClusterError, match=r"has Python 3\.\d+; start every .* Python 3\.99"):
        momrel.run(published("steel-column"), methods="mcs", scheduler=cluster[0])


def test_a_cluster_whose_workers_have_all_paused_fails(servers):
    servers.set_memory(servers.add_worker(), is_short=True)
    with closing(Cluster(servers.address)) as ours:
        ours.wait_for_a_worker()
        with pytest.raises(ClusterFailure, match=r"paused for lack of memory.*--memory-limit"):
            ours.prepare(abs)(-1).result(PATIENCE)


def gated(folder):
    """A task that says when it has begun, and ends once it is let."""
    gate = folder / "gate"

    def work(task):
        with open(folder / f"began-{task}", "a") as mark:
            mark.write("x")
        deadline = time.monotonic() + PATIENCE
        while not gate.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return task

    return work, gate


def test_a_paused_worker_may_end_its_run_and_hands_back_the_next(servers, tmp_path, monkeypatch):
    first, (work, gate), looks = servers.add_worker(), gated(tmp_path), []
    look = Connection._poll_workers
    monkeypatch.setattr(Connection, "_poll_workers", lambda self: looks.append(0) or look(self))
    with closing(Cluster(servers.address)) as ours, Client(servers.address) as client:

        async def stop_stealing(dask_scheduler):  # Dask moves a waiting task only at times.
            await dask_scheduler.extensions["stealing"].stop()

        def count_on_worker(state):
            (worker,) = client.sync(client.scheduler.identity)["workers"].values()
            return worker["metrics"]["task_counts"].get(state)

        client.run_on_scheduler(stop_stealing)
        ours.wait_for_a_worker()
        start = ours.prepare(work)
        futures = [start(0), start(1)]
        wait_for(lambda: count_on_worker("executing") and count_on_worker("ready"))
        servers.set_memory(first, is_short=True)
        looks.clear()
        wait_for(lambda: len(looks) > 12)  # This is twice momrel's patience with an idle worker.
        servers.add_worker()
        gate.touch()
        assert [future.result(PATIENCE) for future in futures] == [0, 1]
    assert [path.read_text() for path in tmp_path.glob("began-*")] == ["x", "x"]


def test_a_worker_that_joins_late_is_checked(servers, monkeypatch):
    monkeypatch.setattr(ClusterTiming, "next_worker", 30)
    first = servers.add_worker()
    with closing(Cluster(servers.address)) as ours:
        ours.wait_for_a_worker()
        start = ours.prepare(abs)
        assert start(-1).result(PATIENCE) == 1
        servers.add_worker(OLD_VERSION)
        os.kill(first, signal.SIGKILL)
        with pytest.raises(ClusterFailure, match=r"has momrel 0\.0\.1"):
            start(-2).result(PATIENCE)


@pytest.mark.parametrize(
    ("absent", "says"), [("momrel", b"has no momrel"), ("functools", b"cannot load momrel")]
)
def test_a_worker_that_cannot_import_momrel_says_so(absent, says):
    script = "import pickle, socket, sys; call, *arguments = pickle.load(sys.stdin.buffer)\n"
    script += f"sys.modules['{absent}'] = None; print(call(*arguments))"
    call = pickle.dumps(make_call())  # Plain pickle refuses compiled code, which is not portable.
    assert says in subprocess.check_output([sys.executable, "-c", script], input=call, cwd=ROOT)


def test_a_run_that_arrives_after_its_study_has_ended_starts_nothing(write, tmp_path, scratch):
    path = write(f"open({str(tmp_path / 'began')!r}, 'w').close()\ndef f(a, b): return a")
    packed = remote.RemoteModel.pack(momrel.load(path).model, ["a", "b"])
    remote.release(packed.key)
    assert packed.run([{"a": 0, "b": 0}])[0].outputs is None
    assert not (tmp_path / "began").exists() and not list(scratch.iterdir())
