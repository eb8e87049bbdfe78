"""Fits with `loss`, beside the whole function, least_squares, SLSQP and the specialists."""

import sys
from collections.abc import Sequence
from typing import Any

from ..problems.public import data_folder
from . import linear, models

PARTS = ["models", "nist", "quantiles", "growth"]


def main(
    parts: Sequence[str],
    names: Sequence[str] | None,
    peers: bool,
    seed: int,
    maxtime: float,
    **_: Any,
) -> dict[str, Any]:
    figures = {}
    if "models" in parts:
        figures["models"] = models.models(names or [""], seed, maxtime, peers)
    if "nist" in parts and data_folder() is None:
        print("NSOPT_DATA is not set: leaving out NIST's runs.", file=sys.stderr)
    elif "nist" in parts:
        figures["nist"] = models.nist(names or [""], maxtime, peers)
    if "quantiles" in parts:
        figures |= linear.quantiles(maxtime, peers)
    if "growth" in parts:
        figures |= linear.growth()
    return figures
