"""The routes of paths: their formats and their limits."""

import csv
import io
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.baskets import INDICES
from tests.support.processes import Service, eventually
from tests.support.products import INDEX

# Enough to take several pieces.
REQUEST = {
    "model": INDEX | {"valuation_date": "2026-03-02"},
    "times": [0, "6M", 0.75],
    "paths": 12_000,
    "seed": 1,
}
SEVERAL = REQUEST | {"model": INDICES}
LARGEST = {"model": INDEX, "times": [n / 250 for n in range(1, 251)], "paths": 20_000}


def answer(http, request, extension=""):
    return http.post(f"/v1/paths{extension}", json=request).raise_for_status()


@pytest.mark.parametrize("request_", [REQUEST | {"scheme": "AE"}, SEVERAL], ids=["one asset", "several"])
def test_the_three_formats_have_the_same_bits_and_warnings(http, request_):
    result = answer(http, request_).json()
    (warning,) = result["warnings"]
    assert np.shape(result["prices"])[-2:] == (12_000, 3)

    arrays = np.load(io.BytesIO(answer(http, request_, ".npz").content))
    for name in ("prices", "variances", "year_fractions", "discount_factors", "assets", "seed", "steps"):
        assert arrays[name].tolist() == result[name]
    assert arrays["warnings"].tolist() == [f"{warning['code']}: {warning['message']}"]

    text = answer(http, request_, ".csv").content.decode("utf-8-sig")
    titles, years, discounts, *rows = csv.reader(io.StringIO(text))
    assert {len(row) for row in (years, discounts, *rows)} == {len(titles)}
    assert titles[3:6] == (
        ["2026-03-02", "2026-09-02", "0.75"] if result["dates"][0] else ["0.0", "0.5", "0.75"]
    )
    assert years[-3:] == ["1", str(result["steps"]), warning["message"]]
    assert list(map(float, discounts[3:6])) == result["discount_factors"]
    labels = [
        [series, asset, str(path)]
        for series in ("price", "variance")
        for asset in result["assets"] or [""]
        for path in range(12_000)
    ]
    assert [row[:3] for row in rows] == labels
    figures = np.array([row[3:6] for row in rows], float)
    assert np.array_equal(figures.ravel(), np.ravel([result["prices"], result["variances"]]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"paths": 20_001},
            "Ask for at most 20000 paths at once, or have the operator raise HESTON_MAX_PATH_PRICES",
        ),
        ({"paths": 10**15}, "HESTON_MAX_PATH_PRICES"),
        ({"model": INDICES}, "at most 6666 paths"),
        ({"times": [1], "paths": 10**6, "steps": 10**5}, "under 13333 paths"),
        (
            {"times": [1], "paths": 10**6, "model": INDEX | {"sigma": 5, "kappa": 1000}},
            "HESTON_MAX_PATH_WORK",
        ),
    ],
)
def test_too_many_are_refused_with_the_count_that_fits(http, changes, words):
    (error,) = http.post("/v1/paths", json=LARGEST | changes).json()["errors"]
    assert error["field"] == "paths"
    assert words in error["message"]


def test_a_format_as_a_parameter_is_led_to_its_route(http):
    assert "/v1/paths.csv" in http.post("/v1/paths?format=csv", json=REQUEST).json()["detail"]


@pytest.mark.sweep
@pytest.mark.parametrize("extension", ["", ".csv", ".npz"])
def test_the_largest_answer_comes_while_other_requests_are_answered(http, extension):
    answered = 0
    with ThreadPoolExecutor() as pool:
        posting = pool.submit(answer, http, LARGEST | {"steps": 10_000}, extension)
        while not posting.done():
            answered += answer(http, REQUEST | {"paths": 2}).status_code == 200
    assert len(posting.result().content) > 8e7
    assert answered > 10


@pytest.mark.sweep
def test_clients_that_do_not_read_hold_a_bounded_room_and_give_it_back(tmp_path):
    request = LARGEST | {"paths": 4000}
    body = json.dumps(request).encode()
    head = f"POST /v1/paths HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n".encode()
    with Service(tmp_path, max_path_prices=10**6) as service:
        with ExitStack() as stalled:
            for _ in range(4):
                client = stalled.enter_context(
                    socket.create_connection(("127.0.0.1", service.settings["port"]))
                )
                client.sendall(head + body)
                assert client.recv(12) == b"HTTP/1.1 200"
            refused = service.http.post("/v1/paths", json=request)
            assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
            assert service.http.post("/v1/paths", json=request | {"paths": 2}).status_code == 200
        eventually(lambda: service.http.post("/v1/paths.npz", json=request).status_code == 200)
        assert "ERROR" not in service.log
