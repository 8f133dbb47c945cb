"""Quote files read in this process."""

import pytest
from pydantic import ValidationError

from heston_core.contract.quote_files import QuoteFileSettings
from heston_service.quotes.files import read_quote_files
from heston_service.quotes.tables import TableLimits

LIMITS = TableLimits(100_000, 2**27)


def read(content, name="chain.csv", limits=LIMITS, **given):
    files = content if isinstance(content, list) else [(name, content)]
    return read_quote_files(files, QuoteFileSettings(**given), limits)


def refusal(*arguments, **given):
    with pytest.raises(ValidationError) as refused:
        read(*arguments, **given)
    return {error["loc"][0]: error["msg"] for error in refused.value.errors()}
