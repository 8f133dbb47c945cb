"""Python clients generated from the documents of past releases, and a strict check of what they read."""

import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

from tests.support.cases import RELEASED_DOCUMENTS, ROOT


class ReleasedClient:
    """The client of one release. It is generated into `folder`, which must be on the import path."""

    def __init__(self, release, folder, url):
        self._package = f"released_client_{release}"
        _generate(RELEASED_DOCUMENTS[release], folder / self._package)
        importlib.invalidate_caches()
        self.models = importlib.import_module(f"{self._package}.models")
        self.types = importlib.import_module(f"{self._package}.types")
        self._client = importlib.import_module(self._package).Client(url, raise_on_unexpected_status=True)

    def call(self, operation, *arguments, **options):
        """Runs an operation, such as "jobs.get_job", and checks the types of all that it answers."""
        answer = self.call_unchecked(operation, *arguments, **options)
        self.assert_typed(answer)
        return answer

    def call_unchecked(self, operation, *arguments, **options):
        module = importlib.import_module(f"{self._package}.api.{operation}")
        return module.sync_detailed(*arguments, client=self._client, **options).parsed

    def body(self, name, fields):
        """Makes the client's model of a request that is written as on the wire."""
        model = getattr(self.models, name).from_dict(fields)
        assert model.to_dict() == fields, "the client drops a field that its release did not have"
        return model

    def assert_typed(self, value, where="answer"):
        """Checks that each field, at any depth, has the type that the release promised.

        The client itself checks no number or text. Where a field may be null, it also swallows a missing
        field or an unknown enum value, and hands on the raw JSON.
        """
        assert not isinstance(value, dict), f"the client could not read {where}"
        if isinstance(value, list):
            for index, item in enumerate(value):
                self.assert_typed(item, f"{where}[{index}]")
        elif hasattr(value, "from_dict"):
            for name, promised in get_type_hints(type(value), localns=vars(self.models)).items():
                if name == "additional_properties":  # fields that later releases added
                    continue
                field = getattr(value, name)
                assert _has_type(field, promised), f"{where}.{name} is no {promised}: {field!r:.300}"
                self.assert_typed(field, f"{where}.{name}")


def _generate(document, package_folder):
    tools = Path(sys.executable).parent
    command = [tools / "openapi-python-client", "generate", "--path", document, "--meta", "none"]
    options = ["--config", ROOT / "openapi/python-client.yml", "--output-path", package_folder]
    subprocess.run(
        [*command, *options], env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"}, check=True
    )


def _has_type(value, promised):
    origin = get_origin(promised)
    if origin in (Union, UnionType):
        return any(_has_type(value, alternative) for alternative in get_args(promised))
    if origin is Literal:
        return value in get_args(promised)
    if origin is list:
        (item_type,) = get_args(promised)
        return isinstance(value, list) and all(_has_type(item, item_type) for item in value)
    if promised is float:
        return type(value) in (float, int)
    return type(value) is promised
