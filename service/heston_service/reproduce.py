"""`heston reproduce-paper`: the paper's 24 orders beside ours, through a running service."""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.resources import files
from typing import Any, NamedTuple

import httpx
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from heston_core.contract.jobs import StudyJob
from heston_core.contract.study_results import StudyResult
from heston_service.failure import CommandError


class _Cell(NamedTuple):
    model: str
    request: dict[str, Any]
    printed_order: float


def reproduce(url: str, api_key: str | None, paper_setup: bool) -> None:
    sampling = {"paths": 20_000_000, "variance_reduction": False} if paper_setup else {"paths": 1_000_000}
    table = Table("Model", "Scheme", "Payoff", "Paper", "Monte Carlo", "Noise-free", box=box.MARKDOWN)
    started = time.perf_counter()
    try:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        with httpx.Client(
            base_url=url if "://" in url else f"http://{url}", headers=headers, timeout=70
        ) as client:
            cells = track(list(_cells()), "Running 24 cells", console=Console(stderr=True), transient=True)
            for seed, (model, request, printed_order) in enumerate(cells, 1):
                sampled, exact = _run(
                    client, request | sampling | {"seed": seed}, request | {"method": "deterministic"}
                )
                names = model, request["scheme"].removesuffix("_euler"), request["payoff"]["type"]
                table.add_row(*names, f"{printed_order:.2f}", _order(sampled), _order(exact))
    except httpx.HTTPStatusError as refusal:
        status = refusal.response.status_code
        reason = "Pass a valid --api-key." if status == 401 else refusal.response.text[:400]
        raise CommandError(f"The service answered {status}. {reason}") from None
    except (httpx.HTTPError, httpx.InvalidURL) as failure:
        cure = "Start one with `heston serve`, or pass its --url."
        raise CommandError(f"No service answers there ({type(failure).__name__}). {cure}") from None
    Console(width=100).print(table)
    estimator = "the plain estimator" if paper_setup else "variance reduction"
    print(f"{sampling['paths']:,} paths a level with {estimator}, in {time.perf_counter() - started:.0f} s.")


def _cells() -> Iterator[_Cell]:
    for case in json.loads((files(__package__) / "paper.json").read_text())["models"]:
        for scheme, orders in case["orders"].items():
            for payoff_type, order in orders.items():
                payoff = {"type": payoff_type, "strike": case["strike"], "maturity": case["maturity"]}
                request = {"model": case["model"], "payoff": payoff, "scheme": scheme, "steps": case["steps"]}
                yield _Cell(case["name"], request, order)


def _run(client: httpx.Client, *requests: dict[str, Any]) -> list[StudyResult]:
    client.get("/readyz").raise_for_status()
    addresses = [
        "/v1/jobs/" + client.post("/v1/convergence-studies", json=request).raise_for_status().json()["id"]
        for request in requests
    ]
    try:
        return [_result(client, address) for address in addresses]
    except KeyboardInterrupt:
        with suppress(httpx.HTTPError):
            for address in addresses:
                client.post(f"{address}/cancel")
        raise


def _result(client: httpx.Client, address: str) -> StudyResult:
    while True:
        job = StudyJob.model_validate_json(client.get(address, params={"wait": 60}).raise_for_status().text)
        if job.result:
            return job.result
        if job.status.is_final:
            raise CommandError(f"Job {job.id} is {job.status}. {job.error.message if job.error else ''}")


def _order(study: StudyResult) -> str:
    if study.order is None:
        return "unresolved"
    error = f" ± {max(study.order_standard_error, 0.001):.3f}" if study.order_standard_error else ""
    resolved = sum(level.resolved for level in study.levels)
    return f"{study.order:.3f}{error}" + (f" ({resolved} levels)" if resolved < len(study.levels) else "")
