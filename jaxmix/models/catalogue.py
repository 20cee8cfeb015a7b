"""Models by name, and as plain data. Restoring a model never runs code from its description."""

import dataclasses
from typing import Any

from jaxmix.errors import InputError
from jaxmix.families import BUILT_IN, Family
from jaxmix.models.base import Model
from jaxmix.models.degeneracy import Degeneracy
from jaxmix.models.mixture import Mixture

_FAMILIES = {family.name: family for family in BUILT_IN}


def model_names() -> list[str]:
    return list(_FAMILIES)


def _family(name: str) -> Family:
    if name not in _FAMILIES:
        raise InputError(f"There is no model named {name!r}. Use one of: {', '.join(_FAMILIES)}.")
    return _FAMILIES[name]


def build_model(name: str, components: int, background: bool = False) -> Model:
    return Mixture(_family(name), components, background)


def describe_model(model: Model) -> dict[str, Any]:
    assert isinstance(model, Mixture)
    pairs = zip(model.families, model.counts, strict=True)
    return {
        "kind": "mixture",
        "families": [{"name": family.name, "components": count} for family, count in pairs],
        "background": model.background,
        "degeneracy": dataclasses.asdict(model.degeneracy),
    }


def restore_model(description: dict[str, Any]) -> Model:
    if description["kind"] != "mixture":
        raise InputError(f"This version has no model of the kind {description['kind']!r}.")
    (part,) = description["families"]
    return Mixture(
        _family(part["name"]),
        part["components"],
        description["background"],
        degeneracy=Degeneracy(**description["degeneracy"]),
    )
