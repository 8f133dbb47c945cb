"""Limits on what a request comes to. They are checked while it is read, so that a refusal comes early."""

import math
from typing import NamedTuple

from heston_core.contract.fields import Location, refuse


class SizeLimits(NamedTuple):
    """Each is the operator's setting of that name."""

    max_valuations: float = 20_000
    max_dates: float = 3_000_000  # schedules can ask for more than any body could list
    max_distinct_dates: float = 250_000  # each takes ten times as long to read as one that is shared
    max_call_chances: float = 250_000  # about 25 MB of a result
    max_script_characters: float = 500_000  # about two seconds of parsing

    def check(self, setting: str, count: int, what: str, at: Location, cure: str = "Split it") -> None:
        """`what` is the thing counted, in the plural."""
        limit = getattr(self, setting)
        if count > limit:
            refuse(at, over_limit(f"The request comes to {count} {what}", limit, setting, cure))


DEFAULT_SIZE_LIMITS = SizeLimits()
# For a job that was accepted, perhaps under other limits.
NO_SIZE_LIMITS = SizeLimits(*[math.inf] * len(SizeLimits._fields))


def over_limit(what: str, limit: float, setting: str, cure: str) -> str:
    return f"{what}: the limit is {limit:.12g}. {cure}, or have the operator raise HESTON_{setting.upper()}."
