"""Prints a line of JSON for each seeded request: its answer, and every plan and part that a job would store.

It runs under the packages of any commit, so it takes from them only names that all commits have.
"""

import json
import sys
from typing import get_type_hints

from pydantic import ValidationError

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.requests import PortfolioRequest, PriceRequest, ReferenceRequest, StudyRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.failure import CalculationError
from tests.same_bits.seeded_requests import cases

_JOBS = {
    "price": PriceRequest,
    "portfolio": PortfolioRequest,
    "study": StudyRequest,
    "calibration": CalibrationRequest,
}


def _run_job(case):
    calculation = calculation_for(_JOBS[case.kind](**case.request))
    limits = get_type_hints(calculation.plan)["limits"](**case.limits)
    run_chunk, report, plans, parts, reports = calculation.run, calculation.report, [], [], []

    def recorded_run(plan, chunk, *others):
        if chunk == plan.first_chunk:
            plans.append(
                [json.loads(plan.model_dump_json()), calculation.work(plan), calculation.quick_seconds(plan)]
            )
        parts.append(run_chunk(plan, chunk, *others))
        return parts[-1]

    def recorded_report(plan, state, *others):
        made = report(plan, state, *others)
        reports.append([json.loads(state.model_dump_json()), made.progress])
        return made

    calculation.run, calculation.report = recorded_run, recorded_report
    result = calculation.run_here(limits)
    return {"result": result.model_dump(mode="json"), "plans": plans, "parts": parts, "states": reports}


def _run_references(case):
    calculation = ReferenceCalculation(ReferenceRequest(**case.request))
    return {"result": calculation.run().model_dump(mode="json"), "work": calculation.usual_work}


def outcome_of(case):
    try:
        return _run_references(case) if case.kind == "references" else _run_job(case)
    except ValidationError as refusal:
        return {"refused": [[error["loc"], error["msg"]] for error in refusal.errors()]}
    except CalculationError as failure:
        return {"failed": [failure.code, failure.message]}


if __name__ == "__main__":
    prefixes = tuple(sys.argv[1:]) or ""
    for name, case in cases().items():
        if name.startswith(prefixes):
            print(json.dumps({"name": name} | outcome_of(case)), flush=True)
