"""Pickles that cross to a worker process, and back."""

import copy
import io
import os
import pickle
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.reduction import ForkingPickler
from types import FunctionType, ModuleType
from typing import Any


class Parcel:
    """A worker's callable: inherited by a fork, and otherwise sent once it has started.

    As part of the process it would go down a pipe on which multiprocessing blocks, for
    ever if the child dies. It is pickled at that moment all the same, because only then
    can shared arrays, locks and queues be. Both sides hold `classes`, so in a reply these
    travel as indices and keep their identity.
    """

    def __init__(self, content: Any, classes: list[type] | None = None) -> None:
        self.content, self._packed = content, b""
        self.classes = _local_exceptions() if classes is None else classes

    def __reduce__(self) -> tuple[Any, ...]:
        stream = io.BytesIO()
        pickler = _PiecePickler(stream)
        try:
            # The list is complete by the time the pickler reaches it.
            pickler.dump((self.content, pickler.classes))
        except ImportError as error:
            raise TypeError(str(error)) from None
        except MemoryError:
            raise
        except Exception as error:
            raise TypeError(
                "With workers, the pieces, args and what they refer to must be picklable. "
                f"Let a piece open files, solvers and the like in its first call. {error!r}"
            ) from error
        self._packed, self.classes = stream.getvalue(), pickler.classes
        return Parcel, (None, [])

    def take(self) -> bytes:
        """The arguments of the worker's own parcel, pickled."""
        packed, self._packed = self._packed, b""
        return packed


def pack_reply(reply: Any, classes: Sequence[type]) -> bytes:
    """An answer or an exception, with text that arrives even if they do not."""
    what, trace = "returned an answer", ""
    if isinstance(reply, BaseException):
        what = "raised " + "".join(traceback.format_exception_only(reply)).strip()
        trace = "".join(traceback.format_exception(reply))
        for name, attribute in list(vars(reply).items()):
            try:
                _dumps(attribute, classes)
            except Exception:  # such as a solver's handle
                vars(reply)[name] = repr(attribute)
    try:
        packed = _dumps(reply, classes)
    except Exception as error:
        packed = pickle.dumps(_undeliverable(what, error))
    return pickle.dumps((packed, what, trace))


def unpack_reply(message: bytes, classes: Sequence[type]) -> Any:
    """Return the answer, or raise the exception."""
    packed, what, trace = pickle.loads(message)
    try:
        reply = _ReplyUnpickler(io.BytesIO(packed), classes).load()
    except Exception as error:
        reply = _undeliverable(what, error)
    if isinstance(reply, BaseException):
        raise reply from RuntimeError(f"In a worker process:\n{trace}")
    return reply


def _undeliverable(what: str, error: Exception) -> RuntimeError:
    return RuntimeError(f"A worker {what}, which does not survive pickling ({error!r}).")


def _dumps(item: Any, classes: Sequence[type]) -> bytes:
    stream = io.BytesIO()
    _ReplyPickler(stream, classes).dump(item)
    return stream.getvalue()


def _local_exceptions(base: type = BaseException) -> list[type]:
    """The exception classes that a forked process inherits but pickle cannot name."""
    found = [base] if "<locals>" in base.__qualname__ else []
    subclasses: list[type] = type.__subclasses__(base)
    for subclass in subclasses:
        found += _local_exceptions(subclass)
    return found


class _PiecePickler(ForkingPickler):
    """Names what a worker can import, and has cloudpickle describe the rest.

    Deciding object by object takes one pass, where trying pickle first would take two.
    """

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self.classes: list[type] = []
        self._cloud: Any = None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type) and item.__module__ == "builtins":
            return self._cloud.reducer_override(item) if self._cloud else NotImplemented
        if isinstance(item, type | FunctionType) and not _importable(item):
            if isinstance(item, type):
                self.classes.append(item)
            return self._cloudpickler(item).reducer_override(item)
        if self._cloud or isinstance(item, ModuleType):
            # Code brings along cells, modules and properties, which pickle refuses.
            reducer = self._cloudpickler(item).dispatch_table.get(type(item))
            return reducer(item) if reducer else NotImplemented
        return NotImplemented

    def _cloudpickler(self, item: Any) -> Any:
        if self._cloud is None:
            try:
                import cloudpickle
            except ImportError:
                raise ImportError(
                    f"A worker cannot import {item!r}. Define it at the top level of a "
                    "module, or run 'pip install cloudpickle', which makes lambdas, "
                    "closures and code defined interactively picklable."
                ) from None
            self._cloud = cloudpickle.Pickler(io.BytesIO())
        return self._cloud


def _importable(item: type | FunctionType) -> bool:
    if item.__module__ == "__main__" and not main_is_importable():
        return False
    found: Any = sys.modules.get(item.__module__)
    for name in item.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is item


def main_is_importable() -> bool:
    """Whether multiprocessing rebuilds `__main__` in a fresh interpreter."""
    main = sys.modules["__main__"]
    if spec := getattr(main, "__spec__", None):
        return bool(spec.name.rpartition(".")[2] != "__main__")
    return os.path.isfile(getattr(main, "__file__", None) or "")


class _ReplyPickler(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, classes: Sequence[type]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._indices = {id(kind): index for index, kind in enumerate(classes)}

    def persistent_id(self, item: Any) -> int | None:
        return self._indices.get(id(item))

    def reducer_override(self, item: Any) -> Any:
        """Pickle calls an exception's `__init__` with its message, which may not suit."""
        if not isinstance(item, BaseException):
            return NotImplemented
        with suppress(Exception):
            if (twin := copy.copy(item)).args == item.args and str(twin) == str(item):
                return NotImplemented
        base: Any = next(k for k in type(item).__mro__ if k.__module__ == "builtins")
        kind, args, *state = base.__reduce__(item)
        names = [name for k in kind.__mro__ for name in vars(k).get("__slots__", ())]
        slots = {name: getattr(item, name) for name in names if hasattr(item, name)}
        return _rebuilt, (kind, base, args), dict(*state, **slots)


def _rebuilt(kind: type, base: Any, args: tuple[Any, ...]) -> Any:
    error = base.__new__(kind, *args)
    base.__init__(error, *args)
    return error


class _ReplyUnpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, classes: Sequence[type]) -> None:
        super().__init__(stream)
        self._classes = classes

    def persistent_load(self, index: int) -> type:
        return self._classes[index]
