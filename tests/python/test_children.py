"""Work that children take over from the threads. Here they always do."""

import _thread
import math
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import psutil
import pytest

import heston
from heston_core.pricing.failure import overflow
from heston_service.local import all_cores
from tests.support import in_process
from tests.support.cases import BARRIER, CALL, ENDLESS, ROOT
from tests.support.processes import eventually
from tests.support.products import AMERICAN, CLIQUET, INDEX, TOUCH

pytestmark = pytest.mark.sweep

QE = {"model": INDEX, "scheme": "QE", "seed": 1}


def children():
    return [child for child in psutil.Process().children() if child.name() == "heston-helper"]


@pytest.fixture(autouse=True)
def always_in_children(monkeypatch):
    forks = []

    def counted(work, pieces, count):
        forks.append(count)
        return in_children(work, pieces, count)

    in_children = all_cores.in_children
    monkeypatch.setattr(all_cores, "in_children", counted)
    monkeypatch.setattr(all_cores, "usable_cores", lambda: 3)
    monkeypatch.setattr(all_cores, "_ENOUGH_USE", math.inf)
    monkeypatch.setattr(all_cores, "_SECONDS_WORTH_A_FORK", 0)
    yield
    assert forks
    eventually(lambda: not children())


def test_a_book_has_the_same_bits():
    payoffs = [CALL, BARRIER, TOUCH, CLIQUET]
    positions = [{"payoff": payoff} for payoff in payoffs]
    assert heston.portfolio(**QE, positions=positions, paths=100_000) == in_process.book(
        payoffs, **QE, paths=100_000
    )


def test_so_has_a_job_that_begins_again_for_its_target():
    request = QE | {"payoff": CLIQUET, "target_error": 1e-4}
    assert heston.price(request) == in_process.price(**request)


def test_so_have_references_and_a_calibrations_scenarios():
    payoffs = [BARRIER, AMERICAN, TOUCH]
    assert heston.reference_prices(model=INDEX, payoffs=payoffs) == in_process.reference_result(
        INDEX, payoffs
    )
    request = heston.read_quotes(ROOT / "examples/chain.csv").request
    assert heston.calibrate(request, scenarios=True) == in_process.calibrate(dict(request), scenarios=True)


def test_a_failure_in_a_child_is_raised():
    def fails_late(piece):
        if piece == 3:
            raise overflow()
        return piece

    outcomes = all_cores.in_children(fails_late, range(6), 2)
    assert list(islice(outcomes, 3)) == [0, 1, 2]
    with pytest.raises(heston.CalculationError, match="overflowed"):
        next(outcomes)


def test_a_child_that_dies_is_reported():
    with ThreadPoolExecutor() as pool:
        pricing = pool.submit(heston.price, ENDLESS)
        eventually(children)[0].kill()
        assert pricing.exception(60).code == "worker_lost"


def test_ctrl_c_ends_them():
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: eventually(children) and _thread.interrupt_main())
        with pytest.raises(KeyboardInterrupt):
            heston.price(ENDLESS)
