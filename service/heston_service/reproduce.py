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

_WAIT_SECONDS = 60  # the longest that the service holds a request
_TIMEOUT_SECONDS = _WAIT_SECONDS + 10
_MOST_QUOTED_CHARACTERS = 400
_LEAST_SHOWN_ERROR = 0.001  # a smaller one would print as zero


class _PaperCell(NamedTuple):
    """One entry of the paper's tables: a model, a scheme and a payoff, with the order that it prints."""

    model_name: str
    request: dict[str, Any]
    printed_order: float


def reproduce(url: str, api_key: str | None, paper_setup: bool) -> None:
    sampling = {"paths": 20_000_000, "variance_reduction": False} if paper_setup else {"paths": 1_000_000}
    base_url = url if "://" in url else f"http://{url}"
    headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
    started = time.perf_counter()
    try:
        with httpx.Client(base_url=base_url, headers=headers, timeout=_TIMEOUT_SECONDS) as client:
            table = _table_of_orders(client, sampling)
    except httpx.HTTPStatusError as refusal:
        status = refusal.response.status_code
        reason = (
            "Pass a valid --api-key." if status == 401 else refusal.response.text[:_MOST_QUOTED_CHARACTERS]
        )
        raise CommandError(f"The service answered {status}. {reason}") from None
    except (httpx.HTTPError, httpx.InvalidURL) as failure:
        cure = "Start one with `heston serve`, or pass its --url."
        raise CommandError(f"No service answers there ({type(failure).__name__}). {cure}") from None
    Console(width=100).print(table)
    estimator = "the plain estimator" if paper_setup else "variance reduction"
    print(f"{sampling['paths']:,} paths a level with {estimator}, in {time.perf_counter() - started:.0f} s.")


def _table_of_orders(client: httpx.Client, sampling: dict[str, Any]) -> Table:
    table = Table("Model", "Scheme", "Payoff", "Paper", "Monte Carlo", "Noise-free", box=box.MARKDOWN)
    cells = track(list(_paper_cells()), "Running 24 cells", console=Console(stderr=True), transient=True)
    for seed, cell in enumerate(cells, start=1):
        sampled_request = cell.request | sampling | {"seed": seed}
        noise_free_request = cell.request | {"method": "deterministic"}
        sampled, noise_free = _run_studies(client, [sampled_request, noise_free_request])
        table.add_row(
            cell.model_name,
            cell.request["scheme"].removesuffix("_euler"),
            cell.request["payoff"]["type"],
            f"{cell.printed_order:.2f}",
            _order_text(sampled),
            _order_text(noise_free),
        )
    return table


def _paper_cells() -> Iterator[_PaperCell]:
    paper = json.loads((files(__package__) / "paper.json").read_text())
    for case in paper["models"]:
        for scheme, orders in case["orders"].items():
            for payoff_type, order in orders.items():
                payoff = {"type": payoff_type, "strike": case["strike"], "maturity": case["maturity"]}
                request = {"model": case["model"], "payoff": payoff, "scheme": scheme, "steps": case["steps"]}
                yield _PaperCell(case["name"], request, order)


def _run_studies(client: httpx.Client, requests: list[dict[str, Any]]) -> list[StudyResult]:
    """Runs the studies side by side, and cancels them on Ctrl-C."""
    client.get("/readyz").raise_for_status()
    addresses = []
    for request in requests:
        job = client.post("/v1/convergence-studies", json=request).raise_for_status().json()
        addresses.append(f"/v1/jobs/{job['id']}")
    try:
        return [_wait_for_result(client, address) for address in addresses]
    except KeyboardInterrupt:
        with suppress(httpx.HTTPError):
            for address in addresses:
                client.post(f"{address}/cancel")
        raise


def _wait_for_result(client: httpx.Client, address: str) -> StudyResult:
    while True:
        response = client.get(address, params={"wait": _WAIT_SECONDS}).raise_for_status()
        job = StudyJob.model_validate_json(response.text)
        if job.result:
            return job.result
        if job.status.is_final:
            reason = job.error.message if job.error else ""
            raise CommandError(f"Job {job.id} is {job.status}. {reason}")


def _order_text(study: StudyResult) -> str:
    if study.order is None:
        return "unresolved"
    text = f"{study.order:.3f}"
    if study.order_standard_error:
        text += f" ± {max(study.order_standard_error, _LEAST_SHOWN_ERROR):.3f}"
    resolved = [level for level in study.levels if level.resolved]
    if len(resolved) < len(study.levels):
        text += f" ({len(resolved)} levels)"
    return text
