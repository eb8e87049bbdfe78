"""Pieces evaluated in parallel."""

import gzip
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import OptimizeWarning

from nsopt import minimize_nonsmooth
from nsopt._inputs.objective import Objective
from nsopt._master.problem import OutOfTime
from nsopt._oracle.processes import pool
from nsopt._oracle.workers import value_evaluator

from ..oracles import Distance

# JAX and pytest-timeout have threads in this process. A new interpreter tests for ours.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

PIECES = [Distance(centre) for centre in np.random.default_rng(0).normal(size=(7, 4))]
# Longer than pytest lets a test run, so a worker that is not dismissed fails its test.
AGES = 600
HUNG_SECONDS = 280  # a script is killed just before pytest would abandon it


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """However slow the machine, no worker is killed while it cleans up."""
    monkeypatch.setattr(pool, "_HURRIED_EXIT_SECONDS", AGES)


def block(*_):
    while True:
        time.sleep(0.01)  # a signal that comes just before a sleep acts only after it


def solve(pieces=PIECES, method="adaptive", **options):
    return minimize_nonsmooth(
        pieces, np.full(4, 3.0), method=method, combine="sum", options=options
    )


class Failing:
    def __init__(self, how):
        self.how, self.calls = how, 0

    def __call__(self, x):
        self.calls += 1
        if self.calls == 3:
            if self.how == "dies":
                os._exit(7)
            raise KeyError("mine" if self.how == "raises" else lambda: None)
        return Distance(0)(x)


class CountsItsPickles(Distance):
    pickled = 0

    def __getstate__(self):
        CountsItsPickles.pickled += 1
        return vars(self)


@pytest.mark.parametrize("workers", [2, -1, map])
def test_results_are_those_of_the_serial_run(method, workers):
    parallel = solve(method=method, workers=workers)
    assert_array_equal(parallel.history.fun, solve(method=method).history.fun)
    assert not multiprocessing.active_children()


def test_an_executors_map():
    with ThreadPoolExecutor(2) as threads:
        assert_array_equal(solve(workers=threads.map).x, solve().x)


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_array_equal(solve(workers=client.map).history.fun, solve().history.fun)


@pytest.mark.parametrize(
    ("how", "kind", "text"),
    [
        ("raises", KeyError, "mine"),
        ("raises the unpicklable", RuntimeError, "KeyError"),
        ("dies", RuntimeError, "died with exit code 7"),
    ],
)
def test_a_failing_worker(how, kind, text):
    with pytest.raises(kind, match=text) as caught:
        solve([*PIECES, Failing(how)], workers=2)
    assert caught.value.partial_result.nfev == 2
    assert not multiprocessing.active_children()


@pytest.fixture
def start_by():
    def choose(method):
        if method and method not in multiprocessing.get_all_start_methods():
            pytest.skip(f"no {method} here")
        multiprocessing.set_start_method(method, force=True)
        if method == "forkserver":  # saves each worker a second of imports
            multiprocessing.set_forkserver_preload(["nsopt", "pytest"])

    before = multiprocessing.get_start_method(allow_none=True)
    yield choose
    multiprocessing.set_start_method(before, force=True)
    assert not multiprocessing.active_children()


def python(*arguments, stdin=""):
    """The output of a new interpreter, once all its children have closed that too."""
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env={**os.environ, "PYTHONPATH": str(root), "PYTHONUNBUFFERED": ""},
        start_new_session=True,
    ) as process:
        try:
            return process.communicate(stdin, timeout=HUNG_SECONDS)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise


posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_each_piece_is_sent_once_even_beside_a_closure(start_by):
    pytest.importorskip("cloudpickle")
    start_by("forkserver")
    CountsItsPickles.pickled = 0
    pieces = [CountsItsPickles(piece.centre) for piece in PIECES]
    pieces[0].library = np  # pickle refuses modules
    result = solve([*pieces, lambda x: PIECES[0](x)], workers=2)
    assert CountsItsPickles.pickled == len(PIECES)
    assert_array_equal(result.history.fun, solve([*PIECES, PIECES[0]]).history.fun)


def test_without_cloudpickle_only_closures_are_refused(start_by, monkeypatch):
    start_by("forkserver")
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    assert solve(workers=2).success
    with pytest.raises(TypeError, match="^A worker.*lambda.*pip install cloudpickle"):
        solve([PIECES[0], lambda x: (0, x)], workers=2)


def test_pieces_that_cannot_be_sent_say_so(start_by):
    start_by("spawn")
    with pytest.raises(TypeError, match="picklable.*lock"):
        solve([Distance(threading.Lock())] * 2, workers=2)


def test_lack_of_memory_is_not_blamed_on_the_pieces(start_by):
    class Huge(Distance):
        def __reduce__(self):
            raise MemoryError

    start_by("spawn")
    with pytest.raises(MemoryError):
        solve([Huge(0)] * 2, workers=2)


class Meets(Distance):
    """Unpickles only while the other worker does so too."""

    def __setstate__(self, state):
        vars(self).update(state)
        self.barrier.wait()


def test_workers_load_together_and_may_share_locks(start_by):
    start_by("forkserver")
    piece = Meets(0)
    piece.barrier = multiprocessing.Barrier(2)
    assert solve([piece, piece], workers=2).success


class Unpickles(Distance):
    def __reduce__(self):
        return self.centre


@pytest.mark.parametrize(
    ("recipe", "kind", "text"),
    [
        ((int, ("mine",)), TypeError, "could not unpickle.*mine"),
        ((os._exit, (7,)), RuntimeError, "code 7 while loading"),
    ],
)
def test_pieces_that_fail_to_unpickle(start_by, recipe, kind, text):
    start_by("forkserver")
    large = Distance(np.zeros(10**6))
    with pytest.raises(kind, match=text):
        solve([Unpickles(recipe), large, large], workers=2)


@pytest.mark.parametrize("how", ["fork", "forkserver"])
def test_a_local_exception_class_keeps_its_identity(start_by, how):
    pytest.importorskip("cloudpickle")
    start_by(how)

    class Mine(Exception):
        pass

    def piece(x):
        raise Mine("mine")

    with pytest.raises(Mine, match="mine"):
        solve([piece] * 2, workers=2)


class Numbered(Exception):
    def __init__(self, scenario):
        super().__init__(f"scenario {scenario} failed")
        self.scenario, self.solver = scenario, threading.Lock()


class Slotted(Exception):
    __slots__ = ("row",)

    def __init__(self, *, row):
        self.row = row

    def __str__(self):
        return f"row {self.row}"


class Missing(OSError):
    def __init__(self, *, path):
        super().__init__(2, "no data", path)


class Unreadable(Exception):
    def __setstate__(self, state):
        raise ValueError

    def __init__(self):
        super().__init__("mine")
        self.state = 1


def raises(error, x):
    raise error


@pytest.mark.parametrize(
    "error",
    [
        Numbered(3),
        Slotted(row=2),
        Missing(path="a.mps"),
        np.exceptions.AxisError(2, 1),
        SystemExit(4),
    ],
)
def test_an_exception_keeps_its_type_and_text(start_by, error):
    start_by("fork")
    with pytest.raises(type(error)) as caught:
        solve([partial(raises, error)] * 2, workers=2)
    assert str(caught.value) == str(error) and "in raises" in str(caught.value.__cause__)
    assert vars(caught.value).get("scenario") == vars(error).get("scenario")


def test_an_exception_that_fails_to_unpickle(start_by):
    start_by("fork")
    with pytest.raises(RuntimeError, match="Unreadable: mine.*pickling") as caught:
        solve([partial(raises, Unreadable())] * 2, workers=2)
    assert "in raises" in str(caught.value.__cause__)


def test_an_answer_that_cannot_be_pickled(start_by, monkeypatch):
    start_by("fork")
    monkeypatch.setattr("nsopt._oracle.workers.call_pieces", lambda *_: [threading.Lock()])
    with pytest.raises(RuntimeError, match="returned an answer.*pickling.*lock"):
        solve(workers=2)


def test_pieces_run_under_the_users_errstate():
    with ThreadPoolExecutor(2) as threads:
        for workers in 2, threads.map:
            with np.errstate(over="raise"), pytest.raises(FloatingPointError):
                solve([Distance(0, 1e308)] * 2, workers=workers)


def test_each_worker_answers_its_own_message():
    with closing(pool.Pool(np.inf)) as powers:
        powers.start([partial(pow, 2), partial(pow, 3)])
        assert powers.ask([5, 2]) == [32, 9] and powers.ask([3]) == [8]


def test_more_workers_than_one_wait_can_watch(monkeypatch):
    def wait_for_one(pipes, seconds):
        (pipe,) = pipes
        return [pipe] if pipe.poll(seconds) else []

    monkeypatch.setattr(pool, "_MOST_WATCHED", 1)
    monkeypatch.setattr(pool, "wait", wait_for_one)
    assert_array_equal(solve(workers=3).x, solve().x)


def test_workers_end_though_a_fork_by_the_user_holds_their_pipes(start_by):
    start_by("fork")
    bystander = multiprocessing.Process(target=block)
    with closing(pool.Pool(np.inf)) as workers:
        workers.start([abs])
        (worker,) = multiprocessing.active_children()
        bystander.start()
    bystander.kill()
    bystander.join()
    assert worker.exitcode == 0


@pytest.mark.parametrize("grandchild", [False, True])
@pytest.mark.parametrize("direction", ["_send", "_recv"])
def test_a_death_during_a_large_message(start_by, monkeypatch, direction, grandchild):
    start_by("fork")
    parent, move = os.getpid(), getattr(Connection, direction)
    released, release = os.pipe()

    def dying(self, data):
        sending = direction == "_send"
        if os.getpid() != parent and (len(data) if sending else data) > 10**6:
            move(self, data[:1000] if sending else 1000)
            if grandchild and not os.fork():  # inherits the pipes
                os.close(release)
                os.read(released, 1)
            os._exit(7)
        return move(self, data)

    monkeypatch.setattr(Connection, direction, dying)
    x0 = np.zeros(200_000)
    try:
        with pytest.raises(RuntimeError, match="code 7 while evaluating"):
            minimize_nonsmooth([Distance(1)] * 2, x0, combine="sum", options={"workers": 2})
    finally:
        os.close(release)
        os.close(released)


def leaves_a_program_and_dies(fifo, x):
    os.system(f"cat {fifo} &")
    os._exit(7)


@posix
def test_a_program_that_outlives_its_worker_does_not_hide_the_death(start_by, tmp_path):
    start_by("forkserver")
    os.mkfifo(fifo := tmp_path / "fifo")
    try:
        with pytest.raises(RuntimeError, match="code 7"):
            solve([PIECES[0], partial(leaves_a_program_and_dies, fifo)], workers=2)
    finally:
        fifo.write_text("")


def test_a_death_between_two_calls():
    def kill(x):
        worker = multiprocessing.active_children()[0]
        worker.kill()
        worker.join()

    with pytest.raises(RuntimeError, match="died with exit code"):
        minimize_nonsmooth(
            PIECES, np.ones(4), combine="sum", callback=kill, options={"workers": 2}
        )


@posix
def test_a_timeout_raised_by_the_users_alarm_is_not_swallowed(start_by):
    def alarm(*_):
        raise TimeoutError("mine")

    def piece(x):
        os.kill(os.getppid(), signal.SIGUSR2)
        block()

    start_by("fork")
    before = signal.signal(signal.SIGUSR2, alarm)
    try:
        with pytest.raises(TimeoutError, match="mine"):
            solve([piece, PIECES[0]], workers=2)
    finally:
        signal.signal(signal.SIGUSR2, before)


@posix
def test_a_timeout_in_the_middle_of_a_message_is_not_taken_for_a_death(monkeypatch):
    def alarm(*_):
        raise TimeoutError("mine")

    with closing(pool.Pool(np.inf)) as workers:
        workers.start([abs])
        monkeypatch.setattr(Connection, "recv_bytes", alarm)
        with pytest.raises(TimeoutError, match="mine"):
            workers.ask([1])


class Hangs(Distance):
    """From its third call on, deaf to signals as native code is."""

    calls = 0

    def __call__(self, x):
        self.calls += 1
        if self.calls == 3:
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
            self.hung.value = 1
            block()
        return super().__call__(x)


def test_a_hung_worker_does_not_outlast_maxtime(start_by, monkeypatch):
    def clock():
        return time.perf_counter() + 2 * AGES * piece.hung.value

    start_by("fork")
    piece = Hangs(0)
    piece.hung = multiprocessing.RawValue("b")  # a killed worker could keep a lock
    monkeypatch.setattr(pool, "time", SimpleNamespace(perf_counter=clock))
    monkeypatch.setattr(pool, "_HURRIED_EXIT_SECONDS", 0.0)
    monkeypatch.setattr(pool, "_EXIT_SECONDS", AGES)
    result = solve([*PIECES, piece], workers=2, maxtime=AGES)
    assert result.status == 1 and result.nfev == 2
    assert result.fun == result.history.fun.min()
    assert all(word in result.message for word in ("maxtime", "'fork'", "'spawn'"))


def test_maxtime_holds_while_the_workers_start(start_by, monkeypatch):
    start_by("spawn")
    monkeypatch.setattr(pool, "serve", block)
    monkeypatch.setattr(pool, "_HURRIED_EXIT_SECONDS", 0.0)
    result = solve(workers=2, maxtime=0.01)
    assert result.status == 1 and result.nfev == 0 and "by 'spawn'" in result.message


class Ticking:
    """Values only. Each takes a second on the clocks that this stands in for."""

    def __init__(self, skew=0.0):
        self.calls, self.skew = 0, skew

    def __call__(self, x):
        self.calls += 1
        self.skew = -self.skew  # as if the calls took turns on two machines
        return np.abs(x - 1).sum()

    def perf_counter(self):
        return self.calls

    def time(self):
        return 1e9 + self.calls + self.skew


def values_by(mapper, function, deadline, points, monkeypatch):
    monkeypatch.setattr("nsopt._oracle.workers.time", function)
    objective = Objective([function], (), None, False)
    with value_evaluator(objective, 1, mapper, deadline) as batches:
        return [answer.values[0] for answer in batches.evaluate(points)]


@pytest.mark.parametrize("mapper", [map, lambda *arguments: list(map(*arguments))])
def test_a_map_begins_no_call_after_maxtime(mapper, monkeypatch):
    with pytest.raises(OutOfTime):
        values_by(mapper, function := Ticking(), 4.5, [np.zeros(1)] * 64, monkeypatch)
    assert function.calls == 5


def test_a_map_evaluates_a_lone_point_even_after_maxtime(monkeypatch):
    assert values_by(map, Ticking(), -1, [np.zeros(1)], monkeypatch) == [1]


def test_a_clock_that_is_ahead_changes_no_value_of_a_map(monkeypatch):
    function, points = Ticking(skew=-1e6), list(np.arange(1.0, 6.0)[:, None])
    assert values_by(map, function, 100, points, monkeypatch) == [0, 1, 2, 3, 4]
    assert function.calls == 5


class Logs(Distance):
    files = ()

    def __call__(self, x):
        if not self.files:
            self.scratch = tempfile.TemporaryDirectory(dir=self.folder)
            self.files = [
                opener(self.folder / name, "wt")
                for opener, name in [(open, "log"), (gzip.open, "gz")]
            ]
        for file in self.files:
            file.write("called\n")
        return super().__call__(x)


@pytest.mark.parametrize("how", ["fork", "forkserver"])
def test_what_a_piece_opens_is_closed_and_nothing_else(start_by, tmp_path, how):
    start_by(how)
    piece = Logs(0)
    piece.folder = tmp_path
    with tempfile.TemporaryDirectory(dir=tmp_path) as ours:
        calls = solve([piece, *PIECES], workers=2).nfev
        assert set(os.listdir(tmp_path)) == {"log", "gz", Path(ours).name}
    assert (tmp_path / "log").read_text() == "called\n" * calls
    assert gzip.decompress((tmp_path / "gz").read_bytes()) == b"called\n" * calls


def test_an_inherited_file_gets_each_line_once(start_by, tmp_path):
    def piece(x):
        log.write("called\n")
        return PIECES[0](x)

    start_by("fork")
    with open(tmp_path / "log", "w") as log:
        log.write("heading\n")
        calls = solve([piece, *PIECES], workers=2).nfev
    assert (tmp_path / "log").read_text() == "heading\n" + "called\n" * calls


def test_a_failure_lets_the_other_pieces_clean_up(start_by, tmp_path):
    start_by("fork")
    begun = multiprocessing.Event()

    def slow(x):
        with tempfile.TemporaryDirectory(dir=tmp_path):
            begun.set()
            block()

    with pytest.raises(ZeroDivisionError):
        solve([slow, lambda x: begun.wait() / 0], workers=2)
    assert not os.listdir(tmp_path)


def test_a_large_reply_that_nobody_reads_waits_for_no_other_worker(start_by):
    start_by("fork")
    begun, finished = multiprocessing.Semaphore(0), multiprocessing.Event()

    def large(_):
        # A finaliser runs only once the reply is given up.
        weakref.finalize(large, finished.set)
        with suppress(KeyboardInterrupt):
            begun.release()
            block()
        return bytes(10**7)

    def lingers(_):
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        begun.release()
        finished.wait()

    with closing(pool.Pool(np.inf)) as workers:
        workers.start([large, lingers, lambda _: (begun.acquire() + begun.acquire()) / 0])
        with pytest.raises(ZeroDivisionError):
            workers.ask([None] * 3)
    assert finished.is_set()


@pytest.fixture
def ctrl_c():
    """A shell's background job starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("how", ["fork", "spawn", "forkserver"])
def test_ctrl_c_just_as_a_worker_starts(start_by, monkeypatch, ctrl_c, how):
    start_by(how)
    start, handler = multiprocessing.Process.start, signal.getsignal(signal.SIGINT)

    def interrupted(self):
        start(self)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(multiprocessing.Process, "start", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(workers=2)
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_second_ctrl_c_does_not_wait(start_by, monkeypatch, ctrl_c):
    def stuck(self):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        waited.append(True)

    waited = []
    monkeypatch.setattr(multiprocessing.Process, "start", stuck)
    with pytest.raises(KeyboardInterrupt):
        solve(workers=2)
    assert not waited


def test_a_call_from_a_thread():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(solve, workers=2).result().success


def test_a_daemon_evaluates_serially(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.warns(OptimizeWarning, match="daemon.*serially") as caught:
        assert_array_equal(solve(workers=2).x, solve().x)
    assert caught[0].filename == __file__


def test_a_system_without_semaphores_evaluates_serially(monkeypatch):
    monkeypatch.setitem(sys.modules, "multiprocessing.synchronize", None)
    with pytest.warns(OptimizeWarning, match="semaphores.*serially"):
        assert solve(workers=2).success


def test_an_unset_start_method_stays_unset(start_by):
    start_by(None)
    solve(workers=2)
    assert multiprocessing.get_start_method(allow_none=True) is None


PRELUDE = f"""
import dataclasses, multiprocessing, os, sys, time, numpy as np, nsopt
from nsopt._oracle.processes import pool
pool._HURRIED_EXIT_SECONDS = {AGES}
multiprocessing.set_start_method(sys.argv[1], force=True)
class Mine(Exception): pass
@dataclasses.dataclass
class Piece:
    centre: float
    data: object = dataclasses.field(default_factory=lambda: np.zeros(10**6))
    def __call__(self, x):
        if x[0] != 0: raise Mine("second point")
        return abs(x - self.centre).sum(), np.sign(x - self.centre)
def run(pieces=(Piece(1), Piece(2))):
    try:
        nsopt.minimize_nonsmooth(pieces, [0], combine="sum", options=dict(workers=2))
    except Mine as error:
        print("caught", error)
    except Exception as error:
        print(repr(error))
"""


@posix
@pytest.mark.parametrize(("how", "source"), [("spawn", "-"), ("forkserver", "-c")])
def test_large_interactive_pieces_and_their_exceptions(how, source):
    pytest.importorskip("cloudpickle")
    code = PRELUDE + "before = set(globals()); run(); assert before <= set(globals())"
    arguments = ["-c", code] if source == "-c" else ["-"]
    assert python(*arguments, how, stdin=code) == "caught second point\n"


@posix
@pytest.mark.parametrize(
    ("how", "ending", "text"),
    [
        ("spawn", "run()", "asked for workers again"),
        (
            "spawn",
            "if __name__ == '__main__': run(); print('cloudpickle' in sys.modules)",
            "caught second point\nFalse",
        ),
        ("spawn", "run() if __name__ == '__main__' else os._exit(7)", "7 while starting"),
        (
            "forkserver",
            "os.chdir(sys.path[0]); multiprocessing.set_forkserver_preload(['exits'])\n"
            "run()",
            "its server died while starting",
        ),
    ],
    ids=["no guard", "guard", "worker dies", "server dies"],
)
def test_scripts(tmp_path, how, ending, text):
    script = tmp_path / "script.py"
    script.write_text(PRELUDE + ending)
    (tmp_path / "exits.py").write_text("raise SystemExit")
    assert text in python(script, how)


@posix
def test_no_thread_of_ours_is_alive_at_a_fork():
    ending = """
import threading
counts = []
os.register_at_fork(before=lambda: counts.append(threading.active_count()))
run(), run()
print(counts)
"""
    # Python's own warning cannot be made an error: the fork discards the exception.
    output = python("-W", "always:This process", "-c", PRELUDE + ending, "fork")
    assert output == "caught second point\n" * 2 + "[1, 1, 1, 1]\n"


@posix
def test_the_interpreter_does_not_wait_for_a_daemon_threads_run():
    ending = """
import threading
pool._HURRIED_EXIT_SECONDS = 0  # on Python 3.13.0, a thread's fork can miss a signal
begun = multiprocessing.Semaphore(0)
def piece(x):
    begun.release()
    while True: time.sleep(0.01)
threading.Thread(target=run, args=[[piece] * 2], daemon=True).start()
print("begun", begun.acquire() and begun.acquire(), flush=True)
"""
    assert "begun True" in python("-c", PRELUDE + ending, "fork")


@posix
def test_a_death_is_reported_and_the_rest_clean_up_though_sigpipe_is_fatal():
    ending = """
import signal, weakref
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
begun, closed = multiprocessing.Event(), multiprocessing.Event()
pool._join = lambda *arguments, join=pool._join: (closed.set(), join(*arguments))
def replies_late(x):
    weakref.finalize(run, print, "cleaned up", flush=True)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    begun.set()
    closed.wait()
    return 0, x
def dies_slowly(x):
    begun.wait()
    os.closerange(3, 1024)
    closed.wait()
    os._exit(7)
run([replies_late, dies_slowly])
"""
    output = python("-c", PRELUDE + ending, "fork")
    assert "cleaned up" in output and "exit code 7" in output


@posix
def test_workers_end_when_the_parent_is_killed():
    ending = """
parent = os.getpid()
def piece(x):
    if os.getppid() == parent: os.kill(parent, 9)
    return 0, x, np.zeros(10**6)
run([piece, piece])
"""
    assert python("-c", PRELUDE + ending, "fork") == ""


@posix
def test_output_survives_from_c_and_from_before_a_crash():
    ending = """
import ctypes
def native(x):
    ctypes.CDLL(None).puts(b"from C")
    return 0, x
def crashes(x, calls=[]):
    if calls: os._exit(7)
    calls.append(print("from Python"))
    return 1, x + 1
run([native, crashes])
"""
    output = python("-c", PRELUDE + ending, "fork")
    assert "from C" in output and "from Python" in output


@posix
def test_ctrl_c_reaches_a_pieces_subprocess_and_only_the_parent_reports_it():
    ending = """
import signal, subprocess
signal.signal(signal.SIGINT, signal.default_int_handler)
def piece(x):
    solver = subprocess.Popen(["sleep", "600"])  # holds the output open
    os.killpg(0, signal.SIGINT)  # this script's own session
    solver.wait()
try: run([piece, Piece(1)])
except KeyboardInterrupt: print("interrupted")
"""
    assert python("-c", PRELUDE + ending, "fork") == "interrupted\n"


@posix
def test_the_users_own_answer_to_ctrl_c_stands():
    ending = """
import signal, subprocess
def piece(x):
    code = subprocess.call(["sh", "-c", "kill -INT 0"])  # this script's own session
    raise Mine(code)
for handler in signal.SIG_IGN, lambda *_: None:
    signal.signal(signal.SIGINT, handler)
    run([piece, Piece(1)])
"""
    assert python("-c", PRELUDE + ending, "fork") == "caught 0\ncaught -2\n"
