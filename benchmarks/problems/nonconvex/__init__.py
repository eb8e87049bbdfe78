"""Problems for local minimisation, in named sets.

To build one and solve it:

    problem = local_problem_named("decay_l1")
    result = problem.solve(in_pieces=True, convex=False)
"""

from ..classic import paper_problems
from ..problem import Problem
from .applied import applied_problems
from .chained import chained_problems
from .fits import fit_problems
from .held_out import held_out_problems
from .hock_schittkowski import hock_schittkowski_problems
from .luksan_vlcek import luksan_vlcek_problems


def nonconvex_problems() -> list[Problem]:
    """The 31 on which the local mode was designed."""
    published = luksan_vlcek_problems() + chained_problems(50)
    return published + fit_problems() + applied_problems()


def suits_values_only(problem: Problem) -> bool:
    return len(problem.x0) <= 20 and not problem.constraints and problem.name != "hs78"


def values_only_problems() -> list[Problem]:
    """The 35 with up to 20 variables and at most bounds, less the penalty form of HS78."""
    return list(filter(suits_values_only, nonconvex_problems() + paper_problems()))


def local_problem_named(name: str) -> Problem:
    problems = nonconvex_problems() + paper_problems()
    problems += hock_schittkowski_problems() + held_out_problems()
    return {problem.name: problem for problem in problems}[name]
