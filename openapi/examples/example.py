"""After `make sdk`: PYTHONPATH=openapi/generated/python .venv/bin/python openapi/examples/example.py"""

import json
import os
from pathlib import Path

from attrs import evolve
from heston_client import AuthenticatedClient
from heston_client.api.calibration import create_calibration, read_quotes
from heston_client.api.pricing import create_price, create_study
from heston_client.models import (
    EuropeanPayoff,
    EuropeanPayoffType,
    HestonModel,
    PriceJob,
    PriceRequest,
    Problem,
    QuoteFileUpload,
    Scheme,
    StudyMethod,
    StudyRequest,
)
from heston_client.types import File

url = os.environ.get("HESTON_URL", "http://127.0.0.1:8000")
client = AuthenticatedClient(url, token=os.environ.get("HESTON_API_KEY", "none"))

model = HestonModel(spot=100, v0=0.04, kappa=5, theta=0.04, sigma=0.61, rho=-0.7, rate=0.0319)
payoff = EuropeanPayoff(type_=EuropeanPayoffType.CALL, strike=100, maturity=1)
call = PriceRequest(model=model, payoff=payoff, scheme=Scheme.SYMMETRIZED_EULER, seed=1)

result = create_price.sync(client=client, body=call, wait=60).result
print(f"price {result.price:.4f}, bias {result.bias:.4f}")

# The generated client does not stream, but the httpx client inside it does.
accepted = create_price.sync(client=client, body=evolve(call, paths=20_000_000))
with client.get_httpx_client().stream("GET", f"/v1/jobs/{accepted.id}/events") as response:
    for line in response.iter_lines():
        if line.startswith("data: "):
            job = PriceJob.from_dict(json.loads(line.removeprefix("data: ")))
            if estimate := job.result or job.partial_result:
                print(f"{job.status} {estimate.price:.4f} +- {estimate.standard_error:.4f}")

study = StudyRequest(model=model, payoff=payoff, scheme=call.scheme, method=StudyMethod.DETERMINISTIC)
print(f"order {create_study.sync(client=client, body=study, wait=60).result.order:.4f}")

with (Path(__file__).parents[2] / "examples/chain.csv").open("rb") as chain:
    read = read_quotes.sync(client=client, body=QuoteFileUpload(file=[File(chain, "chain.csv")]))
print(f"kappa {create_calibration.sync(client=client, body=read.request, wait=60).result.model.kappa:.1f}")

answer = create_price.sync(client=client, body=evolve(call, model=evolve(model, rho=-70)))
if isinstance(answer, Problem):
    for error in answer.errors:
        print(f"refused {error.field}: {error.message}")
