"""A worker process: it keeps one callable, and answers each request on its pipe."""

import os
import pickle
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from .files import buffered_files, closing_files
from .pickling import Parcel, pack_reply
from .starting import GUARD

# Not SIGINT, which the user may be handling, nor SIGTERM, which must end native code.
INTERRUPT = getattr(signal, "SIGUSR1", signal.SIGTERM)


def serve(
    pipe: Connection, parcel: Parcel, parents_ends: list[Connection], files: list[Any]
) -> None:
    """A fork brings along the parent's ends of the pipes, and its buffered `files`."""
    # A pipe tells of a death at one end only if no other process holds that end.
    for end in parents_ends:
        end.close()
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=pipe.close)
        os.set_inheritable(pipe.fileno(), False)
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # the parent may refuse a reply
    # The parent decides what Ctrl-C means. Subprocesses would inherit SIG_IGN.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    dismissed = suppress(KeyboardInterrupt, EOFError, OSError)
    with closing_files(files or buffered_files()), dismissed:
        try:
            signal.signal(INTERRUPT, signal.default_int_handler)
            _answer_requests(pipe, parcel)
        finally:
            signal.signal(INTERRUPT, lambda *_: None)


def _answer_requests(pipe: Connection, parcel: Parcel) -> None:
    """Unless a fork has, the first request brings the callable. An empty one is the end."""
    pipe.send_bytes(pack_reply(None, []))  # says that the process is up
    while request := pipe.recv_bytes():
        try:
            if parcel.content is None:
                parcel, reply = _unpacked(request), None
            else:
                message, errors = pickle.loads(request)
                with np.errstate(**errors):
                    reply = parcel.content(message)
        except BaseException as error:
            reply = error
        with suppress(Exception):  # a later call may hang or crash
            sys.stdout.flush()
        pipe.send_bytes(pack_reply(reply, parcel.classes))


def _unpacked(request: bytes) -> Parcel:
    try:
        return Parcel(*pickle.loads(request))
    except Exception as error:
        raise TypeError(
            f"A worker could not unpickle the pieces or args. {error!r}. What they refer "
            "to must be importable in a new process: define it at the top level of a "
            f"module, not {GUARD}."
        ) from error
