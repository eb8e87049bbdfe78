"""Each measurement in a fresh process.

That lets a run that overstays be killed, another checkout's nsopt be imported, and the
peak memory be the run's own.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from . import measure
from .measure import Record

_ROOT = Path(__file__).resolve().parents[2]
_OPTIONAL = {"clarabel", "pandas", "pyproximal", "sklearn", "statsmodels"}
# nsopt comes from the chosen checkout, and the benchmarks always from this one.
_START = """
import sys
sys.path.insert(0, sys.argv[1])
import nsopt
sys.path[0] = sys.argv[2]
from benchmarks.field.isolation import serve
serve(sys.argv[3])
"""


def deadline_for(seconds: float) -> float:
    """Room for imports, data and repeats, and to see by how much a run overstays."""
    return 2 * seconds + 15


def isolated(
    job: Callable[..., Record], *arguments: Any, deadline: float, checkout: Path = _ROOT
) -> Record:
    """The record of a job in `measure`, or why it is "missing" and a "note"."""
    request = json.dumps([job.__name__, *arguments])
    command = [sys.executable, "-c", _START, str(checkout), str(_ROOT), request]
    try:
        process = subprocess.run(command, capture_output=True, text=True, timeout=deadline)
    except subprocess.TimeoutExpired:
        return {"missing": "killed", "note": f"no answer after {deadline:.0f} s"}
    if process.returncode != 0:
        lines = process.stderr.strip().splitlines() or [f"exit code {process.returncode}"]
        return {"missing": "crashed", "note": lines[-1], "traceback": process.stderr}
    return dict(json.loads(process.stdout.splitlines()[-1]))


def serve(request: str) -> None:
    job, *arguments = json.loads(request)
    try:
        with redirect_stdout(sys.stderr):
            record = getattr(measure, job)(*arguments)
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        if package not in _OPTIONAL:
            raise
        record = {"missing": "skipped", "note": f"{package} is not installed"}
    except FileNotFoundError as error:
        record = {"missing": "skipped", "note": str(error)}
    print("\n" + json.dumps(record, default=lambda number: number.item()))
