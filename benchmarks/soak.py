"""Many awkward problems, each in a process that is killed if it hangs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial
from typing import Any
from unittest.mock import patch
from warnings import catch_warnings, simplefilter

import quadprog

from .harness.isolation import Job, run_jobs
from .harness.measure import Task, measure
from .harness.run import Run
from .harness.solvers import ours
from .problems.soak import FAMILIES, build_case, family_of, method_of
from .problems.soak.judge import FAULTS, judge
from .report import print_table, progress

_HANG_SECONDS = 120.0
_UNSOLVED = "adaptive unsolved"


def main(
    solves: int,
    first_seed: int = 0,
    families: Sequence[str] | None = None,
    processes: int | None = None,
    verbose: bool = False,
) -> dict[str, Any]:
    seeds = range(first_seed, first_seed + solves)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    seconds: dict[str, float] = defaultdict(float)
    failed: dict[int, str] = {}
    jobs = [Job(partial(_run_case, seed, families), _HANG_SECONDS) for seed in seeds]
    with closing(run_jobs(jobs, processes)) as runs:
        for _ in progress(seeds, lambda _: f"{len(failed)} failed"):
            index, run = next(runs)
            seed = seeds[index]
            family = family_of(seed, families)
            faults = [run.fault] if run.fault else run.notes["faults"]
            counts[family].update(["solves", *faults])
            counts[family].update(run.notes.get("counts", {}))
            seconds[family] += run.seconds
            if faults or (verbose and run.notes["counts"][_UNSOLVED]):
                line = (
                    f"seed {seed} {family} {method_of(seed, family)}: "
                    f"{', '.join(faults) or _UNSOLVED}; {_describe(seed, family)}; "
                    f"{run.notes.get('details', run.message)}"
                )
                print(line, flush=True)
                if faults:
                    failed[seed] = line
    by_family = {family: +counts[family] for family in FAMILIES if family in counts}
    totals = sum(by_family.values(), Counter())
    seconds["all"] = sum(seconds.values())
    _print_tables(by_family | {"all": totals}, seconds)
    return {"totals": totals, "families": by_family, "failed": failed}


def _print_tables(counts: dict[str, Counter[str]], seconds: dict[str, float]) -> None:
    statuses = sorted(event for event in counts["all"] if event.startswith("status"))
    events = ["solves", *statuses, _UNSOLVED, "QPs"]
    print_table(
        ["family", *events, "ms a solve"],
        [
            [name, *(row[event] for event in events), f"{1e3 * seconds[name] / solves:.0f}"]
            for name, row in counts.items()
            if (solves := row["solves"])
        ],
    )
    print_table(
        ["family", *FAULTS],
        [[name, *(row[fault] for fault in FAULTS)] for name, row in counts.items()],
    )


def _run_case(seed: int, families: Sequence[str] | None) -> Run:
    counts: Counter[str] = Counter()
    solve_qp = quadprog.solve_qp

    def counted(*args: Any, **keywords: Any) -> Any:
        counts["QPs"] += 1
        return solve_qp(*args, **keywords)

    with catch_warnings(), patch.object(quadprog, "solve_qp", counted):
        simplefilter("error", RuntimeWarning)
        case = build_case(seed, family_of(seed, families))
        run = measure(ours(), Task(case, from_history=True, strict=True))
        if run.fault:
            return run.noting(counts=counts)
        result, verdict = run.result, judge(case, run.result)
    counts.update({f"status {run.status}": 1, _UNSOLVED: int(verdict.adaptive_unsolved)})
    details = (
        f"status {run.status}, error {verdict.error:.1e} "
        f"(allowed {verdict.allowed_error:.1e}), gap {result.gap:.1e}, "
        f"bound - f* {float(result.lower_bound) - float(case.f_star):.1e}, "
        f"fun - f* {float(result.fun) - float(case.f_star):.1e}, "
        f"violation {verdict.violation:.1e}, {result.nfev} calls"
    )
    return run.noting(counts=counts, faults=verdict.faults, details=details)


def _describe(seed: int, family: str) -> str:
    """A lost worker takes its case with it, so the case is built again."""
    with suppress(Exception):
        case = build_case(seed, family)
        return f"n {len(case.x0)} [{case.name}]"
    return "not built"
