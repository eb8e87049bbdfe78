"""Pieces evaluated in parallel."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import OptimizeWarning

from nsopt import minimize_nonsmooth

from ..oracles import Distance

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

PIECES = [Distance(centre) for centre in np.random.default_rng(0).normal(size=(7, 4))]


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
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(solve(workers=pool.map).x, solve().x)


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
        env={**os.environ, "PYTHONPATH": str(root)},
        start_new_session=True,
    ) as process:
        try:
            return process.communicate(stdin, timeout=60)[0]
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
        self.barrier.wait(30)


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


def test_an_exception_that_fails_to_unpickle(start_by):
    start_by("fork")

    class TwoArguments(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    def piece(x):
        raise TwoArguments("mi", "ne")

    with pytest.raises(RuntimeError, match="TwoArguments: mine.*pickling") as caught:
        solve([piece] * 2, workers=2)
    assert "in piece" in str(caught.value.__cause__)


def test_an_answer_that_cannot_be_pickled(start_by, monkeypatch):
    start_by("fork")
    monkeypatch.setattr("nsopt._oracle.pool.call_pieces", lambda *_: [threading.Lock()])
    with pytest.raises(RuntimeError, match="returned an answer.*pickling.*lock"):
        solve(workers=2)


@pytest.mark.parametrize("grandchild", [False, True])
@pytest.mark.parametrize("direction", ["send", "recv_into"])
def test_a_death_during_a_large_message(start_by, monkeypatch, direction, grandchild):
    start_by("fork")
    parent, move = os.getpid(), getattr(socket.socket, direction)
    released, release = os.pipe()

    def dying(self, data):
        if os.getpid() != parent and len(data) > 10**6:
            move(self, data[:1000])
            if grandchild and not os.fork():  # keeps the socket open
                os.close(release)
                os.read(released, 1)
            os._exit(7)
        return move(self, data)

    monkeypatch.setattr(socket.socket, direction, dying)
    x0 = np.zeros(200_000)
    try:
        with pytest.raises(RuntimeError, match="code 7 while evaluating"):
            minimize_nonsmooth([Distance(1)] * 2, x0, combine="sum", options={"workers": 2})
    finally:
        os.close(release)
        os.close(released)


def test_a_timeout_raised_by_the_users_alarm_is_not_swallowed(start_by, monkeypatch):
    start_by("fork")
    parent, receive, alarms = os.getpid(), socket.socket.recv_into, [TimeoutError("mine")]

    def interrupted(self, data):
        if os.getpid() == parent and alarms:
            raise alarms.pop()
        return receive(self, data)

    monkeypatch.setattr(socket.socket, "recv_into", interrupted)
    with pytest.raises(TimeoutError, match="mine"):
        solve(workers=2)


@pytest.mark.parametrize("how", ["fork", "spawn", "forkserver"])
def test_ctrl_c_just_as_a_worker_starts(start_by, monkeypatch, how):
    start_by(how)
    start, handler = multiprocessing.Process.start, signal.getsignal(signal.SIGINT)

    def interrupted(self):
        start(self)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(multiprocessing.Process, "start", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(workers=2)
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_second_ctrl_c_does_not_wait(start_by, monkeypatch):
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


def test_an_unset_start_method_stays_unset(start_by):
    start_by(None)
    solve(workers=2)
    assert multiprocessing.get_start_method(allow_none=True) is None


PRELUDE = """
import dataclasses, multiprocessing, os, sys, time, numpy as np, nsopt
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
        nsopt.minimize_nonsmooth(pieces, [0], combine="sum", options={"workers": 2})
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
def test_workers_end_when_the_parent_is_killed():
    ending = """
parent = os.getpid()
def piece(x):
    if os.getppid() == parent: os.kill(parent, 9)
    return 0, x, np.zeros(10**6)
run([piece, piece])
"""
    assert python("-c", PRELUDE + ending, "fork") == ""
