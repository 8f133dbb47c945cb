"""How the functions behave in somebody else's process: importing, threads, the bar and Ctrl-C."""

import json
import os
import pty
import signal
import subprocess
import sys
import termios
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info, threadpool_limits

import heston
from heston_service.runtime.confined import run_confined
from heston_service.runtime.cores import usable_cores
from tests.support.cases import BARRIER, ENDLESS, ROOT, SMALL
from tests.support.processes import environment, eventually

PRICE_UNTIL_STOPPED = f"""
import heston
try:
    heston.price({ENDLESS})
except KeyboardInterrupt:
    print(heston.price({SMALL}).price)
"""


def output_of(script, **variables):
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment() | variables
    )
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout


def busy_threads(process):
    """On a loaded machine, children take over from the threads."""
    threads = [
        *process.threads()[1:],
        *(thread for child in process.children() for thread in child.threads()),
    ]
    return sum(each.user_time > 1 for each in threads)


def test_importing_loads_no_mathematics_and_starts_nothing(tmp_path):
    script = """
import heston, psutil, sys
print(sorted({"numpy", "numba", "fastapi", "redis", "holidays"} & set(sys.modules)))
print(psutil.Process().num_threads(), psutil.Process().children())
"""
    assert output_of(script, HESTON_KERNEL_CACHE=str(tmp_path)) == "[]\n1 []\n"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.sweep
def test_a_call_needs_no_server_prints_nothing_and_leaves_numba_as_it_was():
    script = f"""
import heston, numba, sys
heston.price({ENDLESS}, paths=3e7)
print(sorted({{"fastapi", "taskiq", "uvicorn"}} & set(sys.modules)), repr(numba.config.CACHE_DIR))
"""
    assert output_of(script) == "[] ''\n"


def test_the_callers_numpy_settings_change_no_bit_and_are_kept():
    request = heston.read_quotes(ROOT / "examples/chain.csv").request
    expected = heston.calibrate(request, leverage=True)
    with threadpool_limits(2, "blas"), np.errstate(all="raise"):
        assert heston.calibrate(request, leverage=True) == expected
        assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} == {2}


def test_a_child_that_reads_files_does_not_inherit_a_held_compiler():
    is_held = threading.Event()

    def compile_for_a_while():
        with global_compiler_lock:
            is_held.set()
            time.sleep(0.3)

    def load_a_kernel():
        with global_compiler_lock:
            return "loaded"

    threading.Thread(target=compile_for_a_while).start()
    is_held.wait()
    assert run_confined("heston-read", load_a_kernel, most_bytes=10**9, most_seconds=20) == "loaded"


def test_calls_may_overlap_and_leave_no_thread():
    requests = [SMALL | {"payoff": BARRIER, "seed": seed} for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(heston.price, requests)) == list(map(heston.price, requests))
    eventually(lambda: not any(thread.name.startswith("heston") for thread in threading.enumerate()))


@pytest.mark.sweep
def test_on_a_terminal_it_uses_every_core_shows_a_bar_and_stops_on_ctrl_c():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [sys.executable, "-c", PRICE_UNTIL_STOPPED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment()) as process:
        try:
            shown = b""
            while b"% |" not in shown:
                shown += os.read(screen, 1000)
            eventually(lambda: busy_threads(psutil.Process(process.pid)) >= usable_cores())
            process.send_signal(signal.SIGINT)
            printed, _ = process.communicate(timeout=60)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert float(printed) == heston.price(SMALL).price


@pytest.mark.sweep
def test_in_a_notebook_it_shows_a_bar_and_stops_on_an_interrupt(tmp_path):
    manager, client = start_new_kernel(env=environment() | {"IPYTHONDIR": str(tmp_path)})

    def next_text(stream):
        while True:
            message = client.get_iopub_msg(timeout=60)
            assert message["msg_type"] != "error", json.dumps(message["content"])
            if message["content"].get("name") == stream:
                return message["content"]["text"]

    try:
        client.execute(PRICE_UNTIL_STOPPED)
        assert "% |" in next_text("stderr")
        manager.interrupt_kernel()
        assert float(next_text("stdout")) == heston.price(SMALL).price
        client.execute(
            f"print(len(heston.read_quotes({str(ROOT / 'examples/chain.csv')!r}).request.quotes) > 9)"
        )
        assert next_text("stdout").strip() == "True"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
