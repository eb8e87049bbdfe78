"""The further figures of the large workloads: early calls, rivals and a loose `tol`."""

from functools import partial

from ..harness.isolation import isolated
from ..harness.run import MILESTONES, Run
from ..harness.solvers import Limits
from ..problems.field import ENTRIES
from ..report import geometric_mean, print_table
from .jobs import LOOSE, deadline_for, run_nsopt, run_rival
from .tables import Figures, Row

# For each kind of workload, its rivals and the errors at which they are compared.
_CONTESTS = {
    "dual": (["L-BFGS-B", "volume"], ["1e-3", "1e-4"]),
    "smooth": (["L-BFGS-B"], ["1e-6"]),
}
_LEAST_RIVAL_CALLS = 1000


def further_runs(name: str, ours: Run, form: str, maxtime: float, rivals: bool) -> Row:
    kind, jobs = ENTRIES[name].kind, {}
    if kind == "dual":
        jobs["loose"] = partial(run_nsopt, name, form, maxtime, LOOSE)
    if rivals and kind in _CONTESTS and ours.notes.get("has_rivals") and not ours.fault:
        names, (*_, error) = _CONTESTS[kind]
        limits = Limits(max(_calls(ours, error) + 1, _LEAST_RIVAL_CALLS), maxtime)
        jobs |= {who: partial(run_rival, name, who, float(error), limits) for who in names}
    return {who: isolated(job, deadline_for(maxtime)) for who, job in jobs.items()}


def _calls(run: Run, error: str) -> int:
    """A run that never got there counts with all its calls, which flatters it."""
    return run.calls_to.get(error, run.calls)


def _cell(run: Run, error: str) -> str:
    return str(run.calls_to.get(error, f"> {run.calls}"))


def _print_calls(rows: dict[str, Row]) -> Figures:
    # Where early points are infeasible, their values say nothing of the progress.
    runs = {n: row["nsopt"] for n, row in rows.items() if ENTRIES[n].kind != "constrained"}
    means = {e: geometric_mean([_calls(r, e) for r in runs.values()]) for e in MILESTONES}
    cells = [[name, *(_cell(run, e) for e in MILESTONES)] for name, run in runs.items()]
    print("Calls to each error. A run that never got there counts with all its calls.\n")
    print_table(
        ["workload", *MILESTONES],
        [*cells, ["geometric mean", *(f"{mean:.0f}" for mean in means.values())]],
    )
    return means


def _print_contest(rows: dict[str, Row], kind: str) -> Figures:
    rivals, errors = _CONTESTS[kind]
    entrants = {
        name: [row["nsopt"], *(row[rival] for rival in rivals)]
        for name, row in rows.items()
        if ENTRIES[name].kind == kind and row.keys() >= set(rivals)
    }
    if not entrants:
        return {}
    print(f"Calls to {' / '.join(errors)}, beside the rivals.\n")
    print_table(
        ["workload", "nsopt", *rivals],
        [
            [name, *(" / ".join(_cell(run, e) for e in errors) for run in runs)]
            for name, runs in entrants.items()
        ],
    )
    figures = {}
    for error in errors:
        ratios, wins = [], 0
        for ours, *theirs in entrants.values():
            ratios.append(_calls(ours, error) / min(_calls(run, error) for run in theirs))
            wins += error in ours.calls_to and ratios[-1] < 1
        figures[error] = {"wins": wins, "ratio": geometric_mean(ratios)}
        print(
            f"To {error}, nsopt is first on {wins} of {len(ratios)}, and takes "
            f"{geometric_mean(ratios):.2f} times the calls of the best rival."
        )
    print()
    return figures


def _print_loose(rows: dict[str, Row]) -> Figures:
    runs = {n: row["loose"] for n, row in rows.items() if "loose" in row}
    if not runs:
        return {}
    cells, ratios = [], []
    for name, run in runs.items():
        # A run may end just short of that error, which the default run then reached.
        needed = (rows[name]["nsopt"].seconds_to | run.seconds_to).get("1e-3", run.seconds)
        ratios.append(run.seconds / needed)
        counts = [run.status, f"{run.error:.0e}", _cell(run, "1e-3"), run.calls]
        cells.append([name, *counts, f"{run.seconds:.2f}", f"{ratios[-1]:.1f}"])
    print("With tol=1e-3. Ratios are the whole time over the time to reach that error.\n")
    print_table(
        ["workload", "status", "error", "to 1e-3", "calls", "seconds", "ratio"], cells
    )
    successes, mean = sum(run.success for run in runs.values()), geometric_mean(ratios)
    print(f"{successes} of {len(runs)} succeed, at a mean ratio of {mean:.2f}.\n")
    return {"successes": successes, "ratio": mean}


def print_figures(rows: dict[str, Row]) -> Figures:
    rows = {
        name: {who: run for who, run in row.items() if not run.fault}
        for name, row in rows.items()
        if not row["nsopt"].fault
    }
    figures = {"calls": _print_calls(rows)}
    figures |= {kind: _print_contest(rows, kind) for kind in _CONTESTS}
    return figures | {"loose": _print_loose(rows)}
