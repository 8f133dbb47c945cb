"""Discretization schemes. Each row of `contract.choices.Scheme` names a module here that defines SCHEME."""

from importlib import import_module

from heston_core.contract.choices import Scheme
from heston_core.contract.results import SchemeInfo
from heston_core.pricing.schemes.base import Discretization

SCHEMES: dict[Scheme, Discretization] = {name: import_module(f"{__name__}.{name}").SCHEME for name in Scheme}


def catalogue() -> list[SchemeInfo]:
    return [
        SchemeInfo(
            name=name,
            paper=scheme.paper,
            advice=scheme.advice,
            weak_order="min(1, nu)" if scheme.has_feller_order else None,
            deterministic=True,
        )
        for name, scheme in SCHEMES.items()
    ]
