"""Full and damaged disks."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from heston_core.pricing.simd.compiler import cache_folder
from tests.support.cases import SMALL
from tests.support.processes import HESTON, Service, environment, eventually, refusal


@pytest.fixture
def stored(tmp_path):
    """The append-only file of a service that has stopped, and its two jobs."""
    with Service(tmp_path) as service:
        jobs = [service.http.job(service.http.submit(SMALL), wait=60) for _ in range(2)]
    (journal,) = (tmp_path / "data/appendonlydir").glob("*.incr.aof")
    return journal, jobs


@pytest.mark.parametrize("torn", [b"", b"*3\r\n$4\r\nHSET\r\n$20\r\nhest"])
def test_a_tail_of_zeros_is_cut_and_kept(tmp_path, stored, torn):
    journal, jobs = stored
    journal.write_bytes(damaged := journal.read_bytes() + torn + bytes(100_000))
    with Service(tmp_path) as service:
        assert [service.http.job(job["id"]) for job in jobs] == jobs
        assert "Cut 100000 zero bytes" in service.log
    assert [copy.read_bytes() for copy in tmp_path.glob("data/damaged-*/*")] == [damaged]


def test_other_damage_is_refused_with_a_cure_that_works(tmp_path, stored):
    journal, (first, second) = stored
    content = journal.read_bytes()
    middle = content.rindex(b"*1\r\n$5\r\nMULTI", 0, content.index(second["id"].encode()))
    journal.write_bytes(content[:middle] + b"garbage" + content[middle:])
    cure = re.search("`heston (.*?)`", refusal(tmp_path, "serve", data_dir=tmp_path / "data"))[1]
    subprocess.run([HESTON, *cure.split()], check=True)
    with Service(tmp_path) as service:
        assert service.http.job(first["id"]) == first
        assert service.http.get(f"/v1/jobs/{second['id']}").status_code == 404
    assert list(tmp_path.glob("data/damaged-*/appendonlydir/*.incr.aof"))


def on_a_small_disk(folder, size):
    """A command's prefix. The disk exists for that command alone."""
    folder.mkdir()
    mounting = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    wrapper = [*mounting, f'mount -t tmpfs -o size={size} tmpfs {folder} && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*wrapper, "true"]).returncode:
        pytest.skip("this machine allows no private mounts")
    return wrapper


def test_a_full_disk_is_named_and_restarts_slow_down(tmp_path):
    with Service(tmp_path, wrapper=on_a_small_disk(tmp_path / "data", "4m")) as service:
        http, kept = service.http, service.http.job(service.http.submit(SMALL), wait=60)
        filler = Path(f"/proc/{service.process.pid}/root{tmp_path}/data/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(2**23))
        eventually(lambda: http.post("/v1/prices", json=SMALL).status_code == 503)
        service.wait_for_log(r"valkey ended .* No space left on device.* Restarting it in [34] s")
        filler.unlink()
        eventually(http.is_ready)
        assert http.job(kept["id"]) == kept
        assert http.run(SMALL) == kept["result"]


ONE_KERNEL = [
    sys.executable,
    "-c",
    "from heston_core.pricing.fourier.black import *; print(implied_volatility(8, 0, 100, 100, 1, 1))",
]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_empty_file_in_the_kernel_cache_is_compiled_again(tmp_path, pattern):
    cache = shutil.copytree(cache_folder(), tmp_path / "kernels" / cache_folder().name)
    for path in cache.rglob(f"black{pattern}"):
        path.write_bytes(b"")
    for is_damaged in (True, False):
        with Service(tmp_path, kernel_cache=cache.parent) as service:
            assert service.http.run(SMALL)["implied_volatility"] == pytest.approx(0.195, abs=1e-3)
            assert ("kernel cache is damaged" in service.log) == is_damaged


def test_a_full_kernel_cache_only_costs_time(tmp_path):
    wrapper, env = on_a_small_disk(tmp_path / "kernels", "4k"), environment(kernel_cache=tmp_path / "kernels")
    run = subprocess.run([*wrapper, *ONE_KERNEL], env=env, capture_output=True, text=True, check=True)
    assert float(run.stdout) == pytest.approx(0.2009, abs=1e-4)
    assert "No space left on device" in run.stderr
