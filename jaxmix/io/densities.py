"""Saved sparse densities and streams, in the envelope of every result."""

from collections.abc import Mapping
from typing import Any

from jaxmix.errors import FitError, InputError
from jaxmix.io.files import StrPath
from jaxmix.sparse import DensityStream, SparseDensity

Sparse = SparseDensity | DensityStream

_KINDS: dict[str, type[Sparse]] = {"density": SparseDensity, "stream": DensityStream}


def holds_densities(document: Mapping[str, Any]) -> bool:
    return "densities" in document


def stored(found: Mapping[str | None, Sparse]) -> list[dict[str, Any]]:
    """The value of a result's key `densities`."""
    return [
        {"group": group, "stream" if isinstance(one, DensityStream) else "density": one.to_dict()}
        for group, one in found.items()
    ]


def restored(item: Mapping[str, Any], path: StrPath) -> Sparse:
    """One entry of `densities`."""
    try:
        (kind,) = item.keys() & _KINDS.keys()
        return _KINDS[kind].from_dict(item[kind])
    except (AttributeError, FitError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} does not hold a valid density ({error!r}). Write it again with jaxmix."
        ) from error


def chosen(document: Mapping[str, Any], group: str | None, path: StrPath) -> Sparse:
    """That of a group, or the only one."""
    items = {item["group"]: item for item in document["densities"]}
    names = ", ".join(map(repr, items))
    if group in document["failures"]:
        raise InputError(f"group {group!r} was not fitted: {document['failures'][group]}")
    if not items:
        raise InputError(f"{path} holds no travel times yet. Load it once some have arrived.")
    if group is None and len(items) > 1:
        raise InputError(f"the result holds the groups {names}. Name one, with group=.")
    if group is not None and group not in items:
        known = "It has no groups." if None in items else f"Choose from {names}."
        raise InputError(f"the result has no group {group!r}. {known}")
    return restored(next(iter(items.values())) if group is None else items[group], path)
