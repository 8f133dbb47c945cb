"""What a Python caller writes for a field, as the JSON value that it means."""

from collections.abc import Iterator, Mapping, Set, ValuesView
from datetime import date, datetime, time
from typing import Any

_JSON_SCALARS = (float, int, str, bool, type(None))
_MISSING_TIME = "NaT"  # which every field refuses, while None would ask for its default


def as_json_value(value: Any) -> Any:
    """Anything that it does not know stays as it is, for its field to take or to refuse."""
    if type(value) in _JSON_SCALARS:
        return value
    if isinstance(value, Mapping):
        return {str(name): as_json_value(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range | Set | ValuesView | Iterator):
        return [as_json_value(each) for each in value]
    if isinstance(value, date):
        return _iso_text(value)
    if hasattr(value, "tolist") and hasattr(value, "dtype"):
        return as_json_value(_as_builtin(value))
    return value


def _iso_text(moment: date) -> str:
    """pandas has no plain dates, and writes one as its midnight."""
    if moment != moment:  # as with NaN
        return _MISSING_TIME
    if isinstance(moment, datetime) and moment.tzinfo is None and moment.time() == time():
        return moment.date().isoformat()
    return moment.isoformat()


def _as_builtin(array: Any) -> Any:
    """Of NumPy or pandas. Left alone, NumPy gives its finest times as plain counts of their unit."""
    kind = str(array.dtype)
    if kind.startswith("timedelta64"):
        return array.astype(str).tolist()
    if kind.startswith("datetime64") and not hasattr(array.dtype, "tz"):
        moments = array.astype("datetime64[us]").tolist()
        return [each or _MISSING_TIME for each in moments] if array.ndim else moments or _MISSING_TIME
    if kind == "float128":
        return array.astype(float).tolist()
    return array.tolist()
