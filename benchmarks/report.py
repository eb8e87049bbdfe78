"""Tables, the progress display and the figures that several benchmarks give."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")


def progress(items: Sequence[Item], label: Callable[[Item], str]) -> Iterator[Item]:
    """One changing line on a terminal, and a line every ten seconds in a log."""
    terminal = sys.stderr.isatty()
    started = shown = time.monotonic()
    for done, item in enumerate(items):
        now = time.monotonic()
        line = f"[{done + 1}/{len(items)}] {now - started:.0f} s  {label(item)}"
        if terminal:
            print(f"\r{line}\033[K", end="", file=sys.stderr, flush=True)
        elif now - shown >= 10:
            shown = now
            print(line, file=sys.stderr, flush=True)
        yield item
    if terminal:
        print("\r\033[K", end="", file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print as a reStructuredText table, ready for the docs."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in cells
    ]
    rule = "  ".join("=" * width for width in widths)
    print(rule, lines[0], rule, *lines[1:], rule, "", sep="\n", flush=True)


def print_rows(rows: Sequence[dict[str, Any]]) -> None:
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values)))) if len(values) else float("nan")
