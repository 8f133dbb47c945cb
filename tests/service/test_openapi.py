import json
import re

import pytest

from tests.support.cases import RELEASED_DOCUMENTS, ROOT

# Values that an answer has only if its request had them.
ONLY_FOR_THOSE_WHO_ASK = {"Greek": ["d_price_d_correlation"]}


@pytest.fixture(scope="module")
def document(service):
    return service.http.get("/openapi.json").json()


def operations(document):
    return [operation for methods in document["paths"].values() for operation in methods.values()]


def test_the_committed_document_is_the_served_one(document):
    assert json.loads((ROOT / "openapi" / "openapi.json").read_text()) == document, "run `make openapi`"


def test_every_field_has_a_description_an_example_and_a_unit(document):
    for name, schema in document["components"]["schemas"].items():
        assert re.fullmatch("[A-Z][A-Za-z]+", name)
        for field, described in schema.get("properties", {}).items():
            assert described["description"], (name, field)
            assert described["examples"], (name, field)
            shape = json.dumps(
                {key: value for key, value in described.items() if key in ("type", "anyOf", "items")}
            )
            assert ("Unit: " in described["description"]) == bool(re.search('"(number|integer)"', shape)), (
                name,
                field,
            )


def test_bounds_and_streams_are_in_the_words_of_openapi_3_1(document):
    assert not re.search('"(itemSchema|ge|le|gt|lt)"', json.dumps(document))
    assert document["components"]["schemas"]["HestonModel"]["properties"]["rho"]["minimum"] == -1


def test_operations_have_short_ids_and_problem_errors(document):
    for operation in operations(document):
        assert re.fullmatch("[a-z]+(_[a-z]+){1,2}", operation["operationId"])
        for status, response in operation["responses"].items():
            assert (list(response.get("content", ())) == ["application/problem+json"]) == (status >= "400")


def test_docs_need_no_internet(http):
    page = http.get("/docs").text
    assets = re.findall('(?:src|href)="([^"]+)"', page)
    assert "//" not in "".join(assets)
    assert [http.get(asset).status_code for asset in assets] == [200] * 3


@pytest.mark.parametrize("release", RELEASED_DOCUMENTS)
def test_nothing_of_a_released_document_is_gone_or_newly_required(document, release):
    released = json.loads(RELEASED_DOCUMENTS[release].read_text())
    for path, methods in released["paths"].items():
        for method, operation in methods.items():
            now = document["paths"][path][method]
            assert now["operationId"] == operation["operationId"]
            assert now["responses"].keys() >= operation["responses"].keys()
            names = [{each["name"] for each in side.get("parameters", ())} for side in (now, operation)]
            assert names[0] >= names[1]
    for name, schema in released["components"]["schemas"].items():
        now = document["components"]["schemas"][name]
        assert now.get("enum", []) == schema.get("enum", []) + ONLY_FOR_THOSE_WHO_ASK.get(name, []), name
        assert set(now.get("required", ())) <= set(schema.get("required", ())), name
        for field, described in schema.get("properties", {}).items():
            is_asked_for = (name, field) == ("JobSummary", "kind")  # a list has other kinds only on request
            assert is_asked_for or now["properties"][field].get("enum") == described.get("enum"), (
                name,
                field,
            )
