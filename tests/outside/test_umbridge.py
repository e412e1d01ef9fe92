"""The umbridge package's own server, on loopback."""

import socket
import subprocess
import sys
import time

import numpy as np
import pytest

SERVER = """
import functools, socket, sys, threading, time, aiohttp.web, umbridge

class Model(umbridge.Model):
    calls, lock, crowd = 0, threading.Lock(), threading.Barrier(4, timeout=20)
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [2, 1]
    def supports_evaluate(self): return True
    def __call__(self, blocks, config):
        [[a], [b]] = blocks
        with self.lock:
            call = self.calls = self.calls + 1
        if config.get("one_at_a_time"):
            with self.lock: time.sleep(4 * (call == 3))
        if config.get("crowd"): self.crowd.wait()
        if config.get("faults") and call == 2: raise RuntimeError("crash")
        if config.get("faults") and call == 4: a = float("nan")
        if config.get("faults") and call == 6: time.sleep(4)
        return [[a + b, 0.0], [a - b]]

# The server would listen on every interface.
run_app = aiohttp.web.run_app
refusals = [502, 503]

@aiohttp.web.middleware
async def proxy(request, handler):
    if refusals and request.path == "/Evaluate" and (await request.json())["config"].get("busy"):
        return aiohttp.web.Response(status=refusals.pop())
    return await handler(request)

def serve(app, port):
    app.middlewares.append(proxy)
    run_app(app, sock=socket.socket(fileno=int(sys.argv[1])))

aiohttp.web.run_app = serve
umbridge.serve_models([Model("linear")], max_workers=8)
"""


@pytest.fixture
def server(desk):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = subprocess.Popen([sys.executable, "-c", SERVER, str(listener.fileno())], pass_fds=[listener.fileno()])
        port = listener.getsockname()[1]
    (desk / "data.csv").write_text("value,sd\n3,0.01\nNA,\n-1,0.01\n")
    (desk / "problem.toml").write_text(f"""
        model = {{ kind = "umbridge", url = "http://127.0.0.1:{port}" }}
        parameter = [
            {{ name = "a", prior = "normal", mean = 0, sd = 2 }},
            {{ name = "b", prior = "normal", mean = 0, sd = 2 }},
        ]
        data.file = "data.csv"
        method = {{ kind = "es-mda", steps = 2, members = 12, update = "square-root" }}
    """)
    yield process
    process.kill()
    process.wait()


def assert_solved(desk):
    members = np.loadtxt(desk / "run/parameters.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(members.mean(axis=0), [1, 2], atol=0.01)


def test_requests_are_concurrent(desk, server):
    desk.enkf("run", ".", "--set", "model.config.crowd=true", "--set", "runner.concurrent=4")
    assert_solved(desk)
    assert not (desk / "run/failures.csv").exists()


@pytest.mark.parametrize(("retries", "failures"), [(0, ["500", "no number", "timed out"]), (1, [])])
def test_an_exception_nan_and_a_timeout(desk, server, retries, failures):
    settings = ["model.config.faults=true", "model.timeout=2", f"model.retries={retries}", "runner.concurrent=1"]
    desk.enkf("run", ".", *(f"--set={setting}" for setting in settings))
    assert_solved(desk)
    listed = (desk / "run/failures.csv").read_text().splitlines()[1:] if (desk / "run/failures.csv").exists() else []
    assert all(reason in line for reason, line in zip(failures, listed, strict=True)), listed


def test_wrong_sizes_and_a_server_that_has_gone(desk, server):
    (desk / "short.csv").write_text("value,sd\n3,1\n")
    assert "gives 3 outputs" in desk.enkf("check", ".", "--set", "data.file=short.csv", status=2)
    assert "has these models: linear" in desk.enkf("run", ".", "--set", "model.name=other", status=1)
    server.kill()
    server.wait()
    assert "cannot be reached" in desk.enkf("run", ".", "--force", status=1)


def test_members_behind_a_slow_one_are_not_blamed(desk, server):
    desk.enkf("run", ".", "--set=model.config.one_at_a_time=true", "--set=model.timeout=1", "--set=runner.concurrent=1")
    assert (desk / "run/failures.csv").read_text().splitlines()[1:] == ["0,2,it timed out after 1 s"]


def test_a_busy_server_is_waited_for(desk, server):
    desk.enkf("run", ".", "--set=model.config.busy=true")
    assert_solved(desk)
    assert not (desk / "run/failures.csv").exists()


def test_kills_change_nothing(desk, server):
    desk.enkf("run", ".", "--out", "whole", "--set", "method.steps=6")
    for attempt, delay in enumerate(np.random.default_rng(1).uniform(0, 0.05, 10)):
        out = desk / f"r{attempt}"
        driver = desk.spawn("run", ".", "--out", out, "--set", "method.steps=6")
        desk.wait_until((out / "resolved.toml").exists)
        time.sleep(delay)
        driver.kill()
        driver.wait()
        desk.enkf("resume", out)
        assert (out / "parameters.csv").read_bytes() == (desk / "whole/parameters.csv").read_bytes()
