import os
import signal

from heston_core.pricing.warmup import RARER, warm_up

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in a worker; must be set before NumPy loads

import pytest
from hypothesis import HealthCheck, settings

from heston_service.runtime.compiling import warm_up_with_helpers
from tests.support.processes import Service

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    # A shell's background job inherits Ctrl-C as ignored, and would pass that on to what the tests start.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Once, before the test processes would each compile.
    if not hasattr(config, "workerinput") and (helper := warm_up_with_helpers()):
        warm_up(warm_ups=RARER[::-1])
        helper.join()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A default service with two workers, shared by the tests that do it no harm."""
    with Service(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running


@pytest.fixture
def http(service):
    return service.http
