"""Saved fits. One file holds every fit of a run; loading it runs no code from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxmix.errors import InputError
from jaxmix.families import Family
from jaxmix.fitting import Fit, Selection
from jaxmix.io import densities
from jaxmix.io.documents import read_document, write_document
from jaxmix.io.files import StrPath

FORMAT = "jaxmix-result"
VERSION = 1


class Entry(NamedTuple):
    """A fit and its place in a run. It has a criterion and scores if sizes were compared."""

    fit: Fit
    group: str | None = None
    selected: bool = True
    criterion: str | None = None
    scores: dict[str, float] | None = None

    def place(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields if name != "fit"}

    def report(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return self.fit.report() | self.place()


def entries_of(found: Fit | Selection, group: str | None = None) -> list[Entry]:
    if isinstance(found, Fit):
        return [Entry(found, group)]
    return [
        Entry(fit, group, index == found.index, found.criterion, scores)
        for index, (fit, scores) in enumerate(zip(found.fits, found.scores, strict=True))
    ]


@dataclass(frozen=True)
class Result:
    """Every fit of a run, why any group has none, and the options that read the table."""

    entries: tuple[Entry, ...]
    failures: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def groups(self) -> list[str | None]:
        return list(dict.fromkeys(entry.group for entry in self.entries))

    def choose(self, group: str | None = None, components: int | None = None) -> Entry:
        """The selected fit of a group, or its fit with this many components."""
        names = ", ".join(map(repr, self.groups))
        if group is None and len(self.groups) > 1:
            raise InputError(
                f"the result holds the groups {names}. Name one, with group= or --group."
            )
        if group in self.failures:
            raise InputError(f"group {group!r} was not fitted: {self.failures[str(group)]}")
        entries = [entry for entry in self.entries if group in (None, entry.group)]
        if not entries:
            known = "It has no groups." if self.groups == [None] else f"Choose from {names}."
            raise InputError(f"the result has no group {group!r}. {known}")
        if components is None:
            return max(entries, key=lambda entry: entry.selected)
        for entry in entries:
            if entry.fit.model.components == components:
                return entry
        sizes = ", ".join(str(entry.fit.model.components) for entry in entries)
        raise InputError(f"the result has no fit with {components} components, only {sizes}.")


def save(fit: Fit | densities.Sparse, path: StrPath) -> None:
    """Write a fit, a sparse density or a stream as JSON.

    If the write fails, an earlier file at `path` is left whole.
    """
    if isinstance(fit, Fit):
        save_result(Result((Entry(fit),)), path)
    elif isinstance(fit, densities.Sparse):
        save_densities({None: fit}, path)
    else:
        raise InputError(
            "save takes a fit and then a path, or a density or a stream in place of the fit; "
            f"got a {type(fit).__name__} first."
        )


def load(
    path: StrPath,
    *,
    group: str | int | None = None,
    components: int | None = None,
    families: Sequence[Family] = (),
) -> Fit | densities.Sparse:
    """Read a fit, a sparse density or a stream written by `save`, or by a command's `--out`.

    Args:
        path: The file.
        group: Which group's fit, in a run that had several.
        components: Which size, in place of the one that the run selected.
        families: Your own families that the fit uses, unless they were registered.
    """
    families = [families] if isinstance(families, Family) else families
    document, name = read_document(path, FORMAT, VERSION), None if group is None else str(group)
    if not densities.holds_densities(document):
        return _result(document, path, families).choose(name, components).fit
    if components is not None:
        raise InputError(f"{path} holds a density, which has one size. Leave out components.")
    return densities.chosen(document, name, path)


def save_densities(
    found: Mapping[str | None, densities.Sparse], path: StrPath, **more: Any
) -> None:
    content = {"options": {}, "densities": densities.stored(found), "failures": {}}
    write_document(path, FORMAT, VERSION, content | more)


def save_result(result: Result, path: StrPath) -> None:
    fits = [entry.place() | {"fit": entry.fit.to_dict()} for entry in result.entries]
    content = {"options": result.options, "fits": fits, "failures": result.failures}
    write_document(path, FORMAT, VERSION, content)


def load_result(path: StrPath, families: Sequence[Family] = ()) -> Result:
    document = read_document(path, FORMAT, VERSION)
    if densities.holds_densities(document):
        raise InputError(
            f"{path} holds a travel-time density, which has no components to assign rows to. "
            "Give a result of `jaxmix fit`, or open this one in Python with jaxmix.load."
        )
    return _result(document, path, families)


def _result(document: dict[str, Any], path: StrPath, families: Sequence[Family]) -> Result:
    try:
        entries = tuple(
            Entry(**item | {"fit": Fit.from_dict(item["fit"], families)})
            for item in document["fits"]
        )
        return Result(entries, dict(document["failures"]), dict(document["options"]))
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} does not hold a valid fit ({error!r}). Write it again with jaxmix."
        ) from error
