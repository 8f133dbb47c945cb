"""From a function's arguments to a request. The mathematics is imported by the first call."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

from pydantic import ValidationError

from heston_core.contract.fields import REFUSAL, Input, InputError, refuse
from heston_core.contract.python_values import as_json_value
from heston_core.contract.quote_files import REPEATED_SETTINGS, QuoteFile, QuoteFileSettings

if TYPE_CHECKING:
    from heston_service.local.calculations import LocalCalculations

RequestT = TypeVar("RequestT", bound=Input)

Fields = Mapping[str, Any]
File = str | os.PathLike[str] | IO[bytes] | IO[str]


@contextmanager
def calculations() -> Iterator["LocalCalculations"]:
    """Under the limits that the environment has now. Each refusal within becomes an InputError."""
    from heston_service.local.calculations import LocalCalculations
    from heston_service.settings import limits_of_the_environment

    try:
        yield LocalCalculations(limits_of_the_environment())
    except ValidationError as failure:
        if failure.title != REFUSAL:
            raise
        raise InputError.of(failure) from None


def request_of(kind: type[RequestT], whole: object, fields: Fields) -> RequestT:
    if not isinstance(whole, kind | Mapping | None):
        cure = "Give its `request`." if hasattr(whole, "request") else "Give each field by its name."
        refuse((), f"Must be a {kind.__name__} or a dict, not a {type(whole).__name__}. {cure}")
    given = _without_models(as_json_value(whole or {})) | _without_models(as_json_value(fields))
    return kind(**given)


def _without_models(value: Any) -> Any:
    """Typed models are read anew, since nothing checks `model_copy` or a change to one of their lists."""
    if isinstance(value, Input):
        lists = {name for name in type(value).model_fields if isinstance(getattr(value, name), list | dict)}
        value = as_json_value({name: vars(value)[name] for name in sorted(value.model_fields_set | lists)})
    if isinstance(value, dict):
        return {name: _without_models(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_without_models, value))
    return value


def upload_of(files: Sequence[Any], settings: Fields) -> tuple[list[QuoteFile], QuoteFileSettings]:
    """As in the route's form, files may be named `file`, and what can be repeated may come once."""
    listed = {
        name: _as_list(value) for name, value in settings.items() if name in (*REPEATED_SETTINGS, "file")
    }
    fields = {**settings, **listed}
    all_files = [each for given in (*files, fields.pop("file", [])) for each in _as_list(given)]
    if not all_files:
        refuse(("file",), 'Required. Give the path of each file: read_quotes("chain.csv").')
    return list(map(_read, all_files)), QuoteFileSettings(**fields)


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _read(file: Any) -> QuoteFile:
    is_path = isinstance(file, str | os.PathLike)
    if not is_path and not hasattr(file, "read"):
        cure = "For a DataFrame, give io.StringIO(frame.to_csv(index=False))."
        refuse(("file",), f"Must be a path or an open file, not a {type(file).__name__}. {cure}")
    try:
        content = Path(file).expanduser().read_bytes() if is_path else file.read()
    except (OSError, ValueError, RuntimeError) as failure:
        refuse(("file",), f"Cannot be read: {failure}.")
    name = Path(file if is_path else str(getattr(file, "name", "file"))).name
    return QuoteFile(name, content.encode(errors="replace") if isinstance(content, str) else content)
