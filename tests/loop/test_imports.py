"""The shape of the package: imports point one way, and have no side effects."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import nsopt

ROOT = Path(nsopt.__file__).parent
# A module may import from its own package and from the layers below.
LAYERS = [
    {"__init__", "_minimize", "_scipy_methods", "_check", "_plot"},
    {"_loop"},
    {"_report", "_local", "_fit"},
    {"_methods", "_certificate"},
    {"_oracle"},
    {"_model"},
    {"_inputs", "_geometry"},
    {"_master"},
    {"_values", "_inexact", "_arrays", "_sizes", "_types"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def _imported(path):
    """The top-level parts of nsopt that a file imports, in functions too."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for name in names:
            top, part, *_ = *name.split("."), ""
            if top == "nsopt":
                yield part if part in DEPTH else "__init__"


def test_imports_point_one_way():
    upwards = []
    for path in ROOT.rglob("*.py"):
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        loose = path.parent == ROOT
        for part in set(_imported(path)) - {own}:
            if DEPTH[part] < DEPTH[own] or (DEPTH[part] == DEPTH[own] and not loose):
                upwards.append(f"{path.relative_to(ROOT)} imports {part}")
    assert not upwards


@pytest.mark.parametrize("state", ["enable", "disable"])
def test_importing_leaves_the_garbage_collector_alone(state):
    code = f"""
import gc, sys
gc.{state}()
before, callers = (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()), []
def watch(function):
    def watched(*args):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return function(*args)
    return watched
for name in "enable", "disable", "freeze", "set_threshold", "collect":
    setattr(gc, name, watch(getattr(gc, name)))
import nsopt
print([name for name in callers if name.startswith("nsopt")])
print(before == (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()))
"""
    output = subprocess.check_output(
        [sys.executable, "-c", code], text=True, cwd=ROOT.parent
    )
    assert output.split() == ["[]", "True"]
