"""The examples and the code in the docs run, and give the right answers."""

import doctest
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.problems.fits import quantile_fit

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.rst", *sorted((ROOT / "docs").glob("*.rst"))]


def example(name):
    names = runpy.run_path(str(ROOT / "docs/examples" / f"{name}.py"), run_name="__main__")
    assert names["result"].success
    return names


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if ">>>" in page.read_text("utf-8")],
    ids=lambda p: p.name,
)
def test_the_code_on_a_page(page):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testfile(str(page), False, optionflags=flags, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


def test_quantile_regression():
    names = example("quantile_regression")
    optimum = quantile_fit(names["design"], names["spending"], 0.9)[1].solve()
    assert names["result"].fun == pytest.approx(optimum, rel=1e-5)


def test_filter_design():
    names = example("filter_design")
    assert names["result"].fun == pytest.approx(names["remez_ripple"], rel=0.01)
    assert np.abs(names["taps"] - names["remez"]).max() < 1e-3


def test_lagrangian_bound():
    names = example("lagrangian_bound")
    optimum = linprog(names["cost"], -names["covers"], -np.ones(60), bounds=(0, 1)).fun
    assert -names["result"].fun == pytest.approx(optimum, rel=1e-5)
    assert names["cost"] @ names["result"].primal == pytest.approx(optimum, rel=1e-3)


def test_two_stage():
    """Against the one large LP: capacities, then dispatch and shortage by scenario."""
    script = ROOT / "docs/examples/two_stage.py"
    output = subprocess.check_output([sys.executable, script], text=True, cwd=ROOT)
    demands = np.random.default_rng(0).lognormal(3, 0.5, 20)
    within = np.hstack([np.tile(-np.eye(3), (20, 1)), np.kron(np.eye(20), np.eye(3, 4))])
    optimum = linprog(
        np.append([12, 7, 3], np.tile([2, 9, 20, 60], 20) / 20),
        np.vstack([within, np.append([12, 7, 3], np.zeros(80))]),
        np.append(np.zeros(60), 250),
        np.hstack([np.zeros((20, 3)), np.kron(np.eye(20), np.ones(4))]),
        demands,
    ).fun
    assert float(output.split()[-1]) == pytest.approx(optimum, abs=0.01)


def test_jax():
    pytest.importorskip("jax")
    assert example("with_jax")["result"].x == pytest.approx([2, 0, 0, -1, 0, 0], abs=0.1)


def test_torch():
    pytest.importorskip("torch")
    assert example("with_torch")["accuracy"] > 0.9


def test_sphinx_builds_without_warnings(tmp_path):
    pytest.importorskip("numpydoc")
    command = [sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path]
    subprocess.run(command, check=True, cwd=ROOT)
    assert "warm_start" in (tmp_path / "reference.html").read_text("utf-8")
