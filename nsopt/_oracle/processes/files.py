"""What an interpreter does for files at its exit, and a forked process leaves undone."""

import ctypes
import gc
import io
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def buffered_files() -> list[Any]:
    return _instances(io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)


def flush(files: list[Any]) -> None:
    """Write out these buffers and all of C's, such as that of a solver's log."""
    for file in files:
        with suppress(Exception):
            file.flush()
    with suppress(Exception):  # Windows has no such library, and no fork
        ctypes.CDLL(None).fflush(None)


@contextmanager
def closing_files(inherited: list[Any]) -> Iterator[None]:
    """Finish what the block opens. The `inherited` files are others' to close."""
    gc.freeze()  # hides the older objects from the searches below
    yield
    gc.collect()
    flush(buffered_files())
    for file in _instances(io.BufferedIOBase):
        # A compressed file ends with a trailer, for which the plain one must stay open.
        if type(file).__module__ != io.BufferedWriter.__module__:
            with suppress(Exception):
                file.close()
    flush(buffered_files() + inherited)
    for reference in reversed(_instances(weakref.ref)):
        finaliser = reference.__callback__
        if isinstance(finaliser, weakref.finalize) and finaliser.atexit:
            with suppress(Exception):
                finaliser()  # removes a TemporaryDirectory, for one
    gc.unfreeze()


def _instances(*kinds: type) -> list[Any]:
    objects = gc.get_objects()
    # By type, since isinstance would wake lazy proxies.
    found = {kind for kind in set(map(type, objects)) if issubclass(kind, kinds)}
    return [item for item in objects if type(item) in found]
