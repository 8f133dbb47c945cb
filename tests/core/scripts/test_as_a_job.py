"""What a script's job takes: its work, slices, steps and memory."""

import gc
import weakref

import numpy as np

from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.workload import Workload
from tests.support.in_process import book
from tests.support.products import CLIQUET, INDEX
from tests.support.scripted_runs import NYSE, QUICK
from tests.support.scripts import EXAMPLES, TWINS, event, script


def test_long_scripts_on_few_paths_are_cut_into_slices_and_count_as_work():
    def plan_and_work(payoff, count):
        calculation = calculation_for(
            PortfolioRequest(model=NYSE, positions=[{"payoff": payoff}] * count, paths=2)
        )
        workload = calculation.workloads.at(8)
        return workload.slices(2), workload.work(with_levels=True).of(2)

    slices, _ = plan_and_work(script(event({"frequency": "1D"}, *["pay(log(spot))"] * 250)), count=10)
    assert len(slices) >= 5
    _, work = plan_and_work(script(*[event([1], "pay(spot)")] * 200), count=100)
    assert work > 1e9


def test_a_book_cut_into_slices_reports_the_same_of_its_scripts(monkeypatch):
    def results():
        payoffs = [scripted for _, scripted in TWINS.values()]
        return [each.script for each in book(payoffs, **QUICK, model=INDEX, greeks=["delta"]).positions]

    whole = results()
    monkeypatch.setattr(
        Workload, "slices", lambda self, _: tuple(range(0, len(self.experiment.valuations), 2))
    )
    assert results() == whole


def calculation_of(payoff, model=INDEX, **fields):
    return calculation_for(PriceRequest(model=model, payoff=payoff, seed=1, **fields))


def test_its_cost_follows_its_tree():
    def cost(lines):
        payoff = script(event({"frequency": "1W"}, *lines))
        return calculation_of(payoff).workloads.at(52).cost_per_path

    assert 10 * cost(["pay(spot)"]) < cost(["pay(log(spot))"] * 50) < cost(["pay(spot ** 1.5)"] * 50) / 3


def test_a_script_on_returns_gets_the_steps_of_a_cliquet():
    weeks = (np.arange(1, 53) / 52).tolist()
    _, scripted = TWINS["cliquet"]
    resets, end = scripted["events"]
    payoffs = [CLIQUET | {"reset_times": weeks}, scripted | {"events": [resets | {"times": weeks}, end]}]
    built_in_steps, steps = (calculation_of(each).plan(JobLimits()).steps for each in payoffs)
    assert steps == built_in_steps > 128


def test_its_job_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        calculation = calculation_of(**EXAMPLES["snowball"], paths=64, greeks=["delta"])
        calculation.run_here()
        program = calculation._book.holdings[0].instrument.program
        references = [weakref.ref(each) for each in (calculation, program, program.events[0].script)]
        del calculation, program
        assert [reference() for reference in references] == [None] * 3
    finally:
        gc.enable()
