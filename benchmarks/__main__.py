"""The command line."""

import argparse
import json
import sys
from pathlib import Path

from . import (
    compare,
    decomposition,
    field,
    fits,
    nonconvex,
    paper,
    residuals,
    scale,
    soak,
    trust,
    values,
)
from .harness.run import Run
from .local import study
from .problems import DEFAULT_SETS, SETS


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Benchmarks of nsopt. NSOPT_DATA names the folder of public instances.",
    )
    commands = parser.add_subparsers(required=True, metavar="command")
    studies = (nonconvex, values, fits, residuals)
    for module in (paper, compare, scale, decomposition, field, *studies, trust, soak):
        command = commands.add_parser(module.__name__.split(".")[-1], help=module.__doc__)
        command.set_defaults(run=module.main)
        command.add_argument("--json", metavar="FILE", help="also write the figures here")
        if module in (compare, trust):
            solvers = ["adaptive", *compare.PEERS] if module is compare else ["adaptive"]
            command.add_argument("--sets", nargs="+", choices=SETS, default=DEFAULT_SETS)
            command.add_argument("--solvers", nargs="+", default=solvers)
            command.add_argument("--max-n", type=int, default=sys.maxsize)
        if module is compare:
            command.add_argument("--plot", metavar="FILE", help="draw performance profiles")
        if module is field:
            field.add_arguments(command)
        if module in studies:
            study.add_arguments(command, module.PARTS)
        if module is soak:
            command.add_argument("--solves", type=int, default=10_000)
            command.add_argument("--first-seed", type=int, default=0)
            command.add_argument(
                "--families",
                nargs="+",
                choices=soak.FAMILIES,
                help="run these in equal shares; the last six run only if named",
            )
            command.add_argument("--processes", type=int, help="by default, one per core")
            command.add_argument(
                "--verbose",
                action="store_true",
                help="also list what adaptive left unsolved",
            )
    arguments = vars(parser.parse_args())
    run, output = arguments.pop("run"), arguments.pop("json")
    figures = run(**arguments)
    if output:
        text = json.dumps(figures, indent=1, default=Run.figures)
        Path(output).write_text(text + "\n")
    return 1 if figures.get("failed") else 0


if __name__ == "__main__":
    sys.exit(main())
