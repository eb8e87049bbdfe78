"""Pickles that cross to a worker process, and back."""

import io
import os
import pickle
import sys
from collections.abc import Sequence
from multiprocessing.reduction import ForkingPickler
from types import FunctionType, ModuleType
from typing import Any


def pack_pieces(pieces: Any) -> tuple[bytes, list[type]]:
    """The pickle for a fresh interpreter, and the classes whose code it carries."""
    stream = io.BytesIO()
    pickler = _PiecePickler(stream)
    # The list is complete by the time the pickler reaches it.
    pickler.dump((pieces, pickler.classes))
    return stream.getvalue(), pickler.classes


def pack_reply(reply: Any, classes: Sequence[type]) -> bytes:
    """Both sides hold `classes`, so these travel as indices and keep their identity."""
    stream = io.BytesIO()
    _ReplyPickler(stream, classes).dump(reply)
    return stream.getvalue()


def unpack_reply(data: bytes, classes: Sequence[type]) -> Any:
    return _ReplyUnpickler(io.BytesIO(data), classes).load()


def local_exceptions(base: type = BaseException) -> list[type]:
    """The exception classes that a forked process inherits but pickle cannot name."""
    found = [base] if "<locals>" in base.__qualname__ else []
    subclasses: list[type] = type.__subclasses__(base)
    for subclass in subclasses:
        found += local_exceptions(subclass)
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


class _ReplyUnpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, classes: Sequence[type]) -> None:
        super().__init__(stream)
        self._classes = classes

    def persistent_load(self, index: int) -> type:
        return self._classes[index]
