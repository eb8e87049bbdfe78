"""The stored form of a run: ``result.bundle``, which `warm_start` reads."""

from typing import Any

from scipy import sparse

FORMAT_VERSION = 3


class Bundle:
    """The cuts, centre and step of a run, as found in ``result.bundle``.

    It is opaque: pass the result that holds it as the option ``warm_start``. A
    pickle of it holds a format version and only built-in types and NumPy arrays,
    and opens in every later release.
    """

    __module__ = "nsopt"

    def __init__(self, contents: dict[str, Any]) -> None:
        self._contents = contents

    def __repr__(self) -> str:
        cuts, n = self._contents["slopes"].shape
        return f"<nsopt.Bundle: {cuts} cuts, {n} variables>"

    def __getstate__(self) -> dict[str, Any]:
        return (
            self._contents
            | _converted(_plain, self._contents)
            | {"version": FORMAT_VERSION}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("version") == 1:
            state = _from_version_1(state)
        if state.get("version") == 2:
            state = _from_version_2(state)
        if state.get("version") != FORMAT_VERSION:
            raise ValueError(
                f"This bundle has format version {state.get('version')}, and this nsopt "
                f"reads up to version {FORMAT_VERSION}. Upgrade nsopt."
            )
        self._contents = state | _converted(_restored, state)


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """It has no feasibility cuts, and keeps no best point apart from where it resumes."""
    return state | {"version": 2, "walls": [], "best": None}


def _from_version_2(state: dict[str, Any]) -> dict[str, Any]:
    """Its runs were all convex, and so did not keep where their cuts were from."""
    return state | {"version": 3, "points": None, "best_heights": 0.0}


def _converted(convert: Any, contents: dict[str, Any]) -> dict[str, Any]:
    primals, walls = contents["primals"], contents["walls"]
    return {
        "primals": [items and [convert(item) for item in items] for items in primals],
        "walls": [
            (normal, offset, {piece: convert(ray) for piece, ray in rays.items()})
            for normal, offset, rays in walls
        ],
    }


def _plain(item: Any) -> Any:
    """scipy does not promise that its sparse classes unpickle in later versions."""
    if sparse.issparse(item):
        return {"csr": (item.data, item.indices, item.indptr), "shape": item.shape}
    return item


def _restored(item: Any) -> Any:
    if isinstance(item, dict):
        return sparse.csr_array(item["csr"], shape=item["shape"])
    return item
