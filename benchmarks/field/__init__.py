"""Whole runs on practitioners' problems, beside HiGHS, Clarabel and scikit-learn."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..problems.field import ENTRIES, GROUPS, PATHS
from ..report import progress
from . import large, tables
from .isolation import deadline_for, isolated
from .measure import Record, measure_nsopt, measure_path, measure_peer

_LARGE_GROUPS = ("large", "held-out")


def _checkout(folder: str) -> Path:
    # Otherwise the installed nsopt would silently stand in for the baseline.
    if not Path(folder, "nsopt", "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{folder} is not a checkout of nsopt")
    return Path(folder).resolve()


def add_arguments(command: argparse.ArgumentParser) -> None:
    selection = command.add_mutually_exclusive_group()
    selection.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    selection.add_argument(
        "--names", nargs="+", choices=[*ENTRIES, *PATHS], metavar="NAME", help="%(choices)s"
    )
    command.add_argument(
        "--form",
        choices=["natural", "plain"],
        default="natural",
        help="tell the solver the known parts (the default), or keep all in the oracle",
    )
    command.add_argument("--maxtime", type=float, default=20.0, help="seconds for each run")
    command.add_argument(
        "--no-peers", dest="peers", action="store_false", help="skip the peers and rivals"
    )
    command.add_argument(
        "--baseline",
        type=_checkout,
        metavar="PATH",
        help="also run the same forms with the nsopt of this checkout",
    )


def main(
    groups: Sequence[str],
    names: Sequence[str] | None,
    form: str,
    maxtime: float,
    peers: bool,
    baseline: Path | None,
) -> Record:
    rows, paths = {}, {}
    names = names or [name for group in groups for name in GROUPS[group]]
    for name in progress(names, str):
        if name in ENTRIES:
            rows[name] = _row(name, form, maxtime, peers, baseline)
        elif form == "natural":
            paths[name] = isolated(
                measure_path, name, maxtime, deadline=2 * deadline_for(maxtime)
            )
        else:
            paths[name] = {"missing": "skipped", "note": "a path has no plain form"}

    figures: Record = {"runs": rows, "paths": paths, "figures": {}}
    for group, members in GROUPS.items():
        if chosen := {name: row for name, row in rows.items() if name in members}:
            figures["figures"][group] = _print_group(group, chosen, baseline is not None)
    if paths:
        tables.print_paths(paths)
    records = {
        f"{name}, {who}": run for name, row in rows.items() for who, run in row.items()
    }
    for label, record in (records | paths).items():
        if "missing" in record:
            print(f"{label}: {record['missing']}: {record['note']}")
        elif label.endswith(("nsopt", "loose")) and not record["success"]:
            print(f"{label}: {record['message']}")
    totals = tables.print_totals(rows, paths)
    own = [row["nsopt"] for row in rows.values()] + list(paths.values())
    failed = totals["false_successes"] or any(r.get("missing") == "crashed" for r in own)
    return figures | totals | {"failed": bool(failed)}


def _print_group(group: str, rows: dict[str, Record], baseline: bool) -> Record:
    print(group, "-" * len(group), "", sep="\n")
    tables.print_runs(rows)
    tables.print_peers(rows)
    figures = large.print_figures(rows) if group in _LARGE_GROUPS else {}
    return figures | ({"baseline": tables.print_baseline(rows)} if baseline else {})


def _row(
    name: str, form: str, maxtime: float, peers: bool, baseline: Path | None
) -> Record:
    deadline = deadline_for(maxtime)
    ours = isolated(measure_nsopt, name, form, maxtime, deadline=deadline)
    row = {"nsopt": ours}
    if baseline:
        row["baseline"] = isolated(
            measure_nsopt, name, form, maxtime, deadline=deadline, checkout=baseline
        )
    if peers and ours.get("has_peer", ours.get("missing") != "skipped"):
        patience = ENTRIES[name].patience
        limit = patience * ours["seconds"] if patience and ours.get("success") else maxtime
        # A peer tries several settings, and HiGHS looks at the clock only now and then.
        row["peer"] = isolated(measure_peer, name, limit, deadline=2 * deadline_for(limit))
    if any(name in GROUPS[group] for group in _LARGE_GROUPS):
        row |= large.further_runs(name, ours, form, maxtime, peers)
    return row
