"""The stored form of a run: ``result.bundle``, which `warm_start` reads."""

from typing import Any

from scipy import sparse

FORMAT_VERSION = 1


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
        primals = _mapped(_plain, self._contents["primals"])
        return self._contents | {"version": FORMAT_VERSION, "primals": primals}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("version") != FORMAT_VERSION:
            raise ValueError(
                f"This bundle has format version {state.get('version')}, and this nsopt "
                f"reads up to version {FORMAT_VERSION}. Upgrade nsopt."
            )
        self._contents = state | {"primals": _mapped(_restored, state["primals"])}


def _mapped(convert: Any, primals: list[Any]) -> list[Any]:
    return [items and [convert(item) for item in items] for items in primals]


def _plain(item: Any) -> Any:
    """scipy does not promise that its sparse classes unpickle in later versions."""
    if sparse.issparse(item):
        return {"csr": (item.data, item.indices, item.indptr), "shape": item.shape}
    return item


def _restored(item: Any) -> Any:
    if isinstance(item, dict):
        return sparse.csr_array(item["csr"], shape=item["shape"])
    return item
