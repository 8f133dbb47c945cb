"""Field types that read values as people send them, and refuse the rest with a cure."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated, Any, NoReturn, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from heston_core.contract.choices import ALIASES
from heston_core.contract.hints import field_hint, value_hint
from heston_core.contract.python_values import as_json_value

# The path to a field of a request, such as ("payoff", "fixing_times", 2).
Location = tuple[str | int, ...]

LARGEST_EXACT_INTEGER = 2**53 - 1
MOST_ERRORS = 50
REFUSAL = "request"  # the title of what `refuse` raises
_MOST_QUOTED_CHARACTERS = 40
_LONGEST_FIELD_NAME = 80  # a client can make up a name of any length
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def described(text: str, example: Any, unit: str | None = None, **constraints: Any) -> Any:
    """Makes a field, with the description, the example and the unit that the OpenAPI document shows."""
    description = f"{text} Unit: {unit}." if unit else text
    return Field(description=description, examples=[example], **constraints)


def quoted(value: object) -> str:
    """Puts a user's value in quotes, short and printable enough to stand in a message."""
    text = str(value).encode(errors="backslashreplace").decode()
    if len(text) > _MOST_QUOTED_CHARACTERS:
        text = text[:_MOST_QUOTED_CHARACTERS] + "..."
    return f"'{text}'"


def field_path(location: Location) -> str:
    """Writes a location as a client would: ("positions", 2, "label") is positions[2].label."""
    path = ""
    for step in location:
        if isinstance(step, int):
            path += f"[{step}]"
        else:
            path += f".{step[:_LONGEST_FIELD_NAME]}"
    return path.removeprefix(".") or "body"


def _error(location: Location, message: str) -> InitErrorDetails:
    kind = PydanticCustomError("invalid", "{message}", {"message": message})
    return InitErrorDetails(type=kind, loc=location, input=None)


def refuse(location: Location, message: str) -> NoReturn:
    """Blame one field or list entry. Inside a validator, pydantic prefixes the location."""
    refuse_all({location: message})


def refuse_all(messages: Mapping[Location, str]) -> NoReturn:
    errors = [_error(location, message) for location, message in messages.items()]
    raise ValidationError.from_exception_data(REFUSAL, errors)


@contextmanager
def refusals_about(subject: str | None) -> Iterator[None]:
    """Opens each refusal with what it is about, where its field does not say."""
    try:
        yield
    except ValidationError as failure:
        if subject is None or failure.title != REFUSAL:
            raise
        refuse_all({error["loc"]: f"{subject}: {error['msg']}" for error in failure.errors()})


def _usual_spelling(text: str) -> str:
    """Spells a name as the contract does: "Actual/365 Fixed" becomes "act_365"."""
    name = re.sub(r"[\s/-]+", "_", text.strip().lower())
    name = name.replace("actual_", "act_").replace("_actual", "_act")
    return ALIASES.get(name, name)


def read_name(value: object, known: Iterable[str]) -> str:
    """Returns the known name that `value` spells, whatever its case and separators."""
    names = [str(name) for name in known]
    if not isinstance(value, str):
        raise ValueError(f"Must be a name in quotes. {value_hint('', names)}")
    name = _usual_spelling(value)
    if name not in names:
        raise ValueError(f"{quoted(value)} is not known. {value_hint(name, names)}")
    return name


def named(choices: type[StrEnum]) -> BeforeValidator:
    """Makes an enum field accept any spelling that `read_name` does."""
    return BeforeValidator(lambda value: read_name(value, choices))


def _read_quoted_number(text: str) -> float:
    if _DECIMAL.fullmatch(text.strip()):
        return float(text)
    if "%" in text:
        cure = "Write a percentage as a fraction: 0.05 for 5%."
    elif "," in text:
        cure = "Use a decimal point and no thousands separator: 0.04, 1000000."
    else:
        cure = "Write it in digits, such as 0.04 or 1e6."
    raise ValueError(f"{quoted(text)} is not a number. {cure}")


def read_number(value: object) -> float:
    if isinstance(value, str):
        value = _read_quoted_number(value)
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Write it in digits.")
    if not isinstance(value, int | float):
        raise ValueError("Must be one number, written in digits.")
    is_finite = abs(value) < 1e308  # false for NaN too
    if not is_finite:
        raise ValueError("Must be a finite number: NaN, Infinity and values past 1e308 cannot be priced.")
    return float(value)


def _read_count(value: object) -> int:
    number = read_number(value)
    if number != math.floor(number):
        raise ValueError(f"{number} is not a whole number. Round it.")
    if abs(number) > LARGEST_EXACT_INTEGER:
        raise ValueError(f"Must be at most {LARGEST_EXACT_INTEGER} (2^53 - 1): JSON readers round past that.")
    return int(number)


Number = Annotated[float, BeforeValidator(read_number)]
Count = Annotated[int, BeforeValidator(_read_count)]
# Bounds stand before the reader, or pydantic leaves them out of the JSON schema.
Amount = Annotated[float, Field(ge=1e-12, le=1e15), BeforeValidator(read_number)]
PositiveCount = Annotated[int, Field(ge=1), BeforeValidator(_read_count)]
Tally = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_read_count)]
PathCount = Annotated[int, Field(ge=2), BeforeValidator(_read_count)]
Seed = Annotated[int, Field(ge=0, le=LARGEST_EXACT_INTEGER), BeforeValidator(_read_count)]
Tolerance = Annotated[float, Field(ge=1e-30), BeforeValidator(read_number)]


class InputError(ValidationError):
    """Bad input. Its text names each field and its cure, in the words of the service's 422."""

    @classmethod
    def of(cls, failure: ValidationError) -> Self:
        errors = [_error(error["loc"], plain_message(error)) for error in failure.errors()[:MOST_ERRORS]]
        return cls.from_exception_data(failure.title, errors)

    @property
    def by_field(self) -> dict[str, str]:
        """Each message by its field, such as positions[2].payoff.strike."""
        return {field_path(error["loc"]): error["msg"] for error in self.errors()}

    def __str__(self) -> str:
        return "\n".join(f"{field}: {message}" for field, message in self.by_field.items())

    def __repr__(self) -> str:
        return f"InputError({str(self)!r})"


class Output(BaseModel):
    """An immutable value that the service sends. Every field is always present."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Input(BaseModel):
    """An immutable value that a user sends. A misspelt field never falls back to a default."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **fields: Any) -> None:
        """For Python's callers, who may have arrays and dates where JSON has lists and text."""
        try:
            super().__init__(**as_json_value(fields))
        except ValidationError as failure:
            raise InputError.of(failure) from None

    # Or pydantic would call it for each object of a request that it reads.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="wrap")
    @classmethod
    def _explain_errors(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Self:
        try:
            validated: Self = validate(value)
        except ValidationError as failure:
            first_errors = failure.errors()[:MOST_ERRORS]
            errors = [_error(error["loc"], cls._explain(error, value)) for error in first_errors]
            raise ValidationError.from_exception_data(cls.__name__, errors) from None
        return validated

    @classmethod
    def _explain(cls, error: ErrorDetails, given: Any) -> str:
        match error["type"], error["loc"]:
            case "extra_forbidden", (str(name),):
                return f"Unknown field. {field_hint(name, cls.model_fields, given)}"
            case "missing", (str(name),):
                return f"Required: add it. {cls.model_fields[name].description}"
        return plain_message(error)


def plain_message(error: ErrorDetails) -> str:
    """Puts pydantic's message in the words of JSON instead of Python's."""
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "greater_than_equal":
            positive = "positive, " if 0 < context["ge"] < 1 else ""
            return f"Must be {positive}at least {context['ge']:g}, not {error['input']}."
        case "less_than_equal":
            return f"Must be at most {context['le']:g}, not {error['input']}."
        case "model_type" | "model_attributes_type" | "dict_type":
            return "Must be a JSON object, in braces."
        case "list_type":
            return "Must be a JSON list, in square brackets."
        case "too_short":
            return f"Needs at least {context['min_length']} entry. Add one."
        case "bool_type" | "bool_parsing":
            return "Must be true or false."
    return error["msg"]
