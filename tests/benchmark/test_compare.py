"""The benchmark counts what it says it counts."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import compare
from benchmarks.problems.public import public_problem

from ..oracles import PAPER


def test_calls_are_counted_to_the_target(monkeypatch):
    monkeypatch.setattr(compare, "_MAX_SECONDS", math.inf)
    problem = PAPER["Shor"]
    best = problem.solve().history.best
    first = next(call for call, value in enumerate(best, 1) if problem.reached(value))
    whole, cut = (compare.run_to_target("adaptive", problem, limit) for limit in (3000, 5))
    assert (whole.success, whole.calls) == (True, first)
    assert (cut.success, cut.calls) == (False, 5)


@pytest.mark.parametrize(
    "name", ["TR48", "Engel 0.9", "stack loss", "wdbc", "scp41", "d05100"]
)
def test_the_lp_forms_have_the_listed_optima(public_data, name):
    problem = public_problem(name)
    assert problem.lp.solve() == pytest.approx(problem.f_star, rel=1e-9)


def test_the_command_writes_json_and_a_plot(tmp_path):
    pytest.importorskip("matplotlib")
    figures, plot = tmp_path / "figures.json", tmp_path / "plot.png"
    arguments = [
        "compare",
        "--sets",
        "paper",
        "--max-n",
        "2",
        "--json",
        figures,
        "--plot",
        plot,
    ]
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "benchmarks", *arguments], check=True, cwd=root)
    assert set(json.loads(figures.read_text())["CB2"]) == {
        "adaptive",
        "SLSQP",
        "BFGS",
        "L-BFGS-B",
    }
    assert plot.read_bytes().startswith(b"\x89PNG")
