"""The command that measures fits from residuals."""

import pytest

from benchmarks.harness.solvers import Limits
from benchmarks.problems.models import model_problem
from benchmarks.residuals import main
from benchmarks.residuals.solvers import EPIGRAPH, LEAST_SQUARES


def test_the_table_of_models(capsys):
    runs = main(["models"], ["caviar"], peers=True, seed=0, maxtime=20)["models"]["caviar"]
    assert runs["loss"].success and runs["loss"].calls < runs["whole"].calls
    assert runs["loss"].notes["value"] == pytest.approx(model_problem("caviar").f_star)
    assert "times the calls" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("solver", "name"), [(EPIGRAPH, "svi_smile"), (LEAST_SQUARES, "bundle_adjustment")]
)
def test_the_peers_are_given_the_same_problem(solver, name):
    problem = model_problem(name)
    result = solver.solve(problem, Limits())
    assert problem.value(result.x) == pytest.approx(problem.f_star, rel=0.02)
