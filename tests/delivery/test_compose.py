"""The compose file and the Dockerfile, acted out with local processes. No image is built."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.support import in_process
from tests.support.cases import REQUEST, ROOT
from tests.support.processes import Client, Program, environment, eventually, free_port
from tests.support.script_examples import script_examples


def compose(**variables):
    def substitute(match):
        name, operator, alternative = match.groups()
        return variables.get(name, alternative) if operator == "-" else alternative * (name in variables)

    text = re.sub(r"\$\{(\w+):([-+])([^}]*)\}", substitute, (ROOT / "docker-compose.yml").read_text())
    return yaml.safe_load(text)["services"]


class LocalImage:
    """Runs the Dockerfile's build stage, with a folder for the image's root and loopback for its network."""

    def __init__(self, root):
        self.root, self.api_port, self.redis_port = root, free_port(), free_port()
        _, build, final = re.split("^FROM .*$", (ROOT / "Dockerfile").read_text(), flags=re.MULTILINE)
        env = environment()
        for verb, argument in self.instructions(build):
            if verb == "ENV":
                env |= self.variables(argument)
            elif verb == "WORKDIR":
                (folder := Path(argument)).mkdir()
            elif verb == "COPY":
                self.copy(argument.split()[:-1], folder)
            else:
                assert verb == "RUN"
                subprocess.run(argument, shell=True, cwd=folder, env=env, check=True)
        shutil.rmtree(folder)  # the final stage has no source
        self.final = self.instructions(final)
        self.env = environment()
        for verb, argument in self.final:
            self.env |= self.variables(argument) if verb == "ENV" else {}

    def localised(self, text):
        text = re.sub(r"(?<![\w.])/(opt|src|var)\b", lambda match: f"{self.root}{match[0]}", text)
        ports = {"8000": self.api_port, "6379": self.redis_port}
        text = re.sub(r"\b(8000|6379)\b", lambda match: str(ports[match[0]]), text)
        return text.replace("0.0.0.0", "127.0.0.1").replace("//redis:", "//127.0.0.1:")

    def instructions(self, stage):
        return re.findall("^([A-Z]+) (.*)$", self.localised(stage), re.MULTILINE)

    @staticmethod
    def variables(argument):
        return dict(pair.split("=", 1) for pair in argument.replace("$PATH", os.environ["PATH"]).split())

    @staticmethod
    def copy(sources, folder):
        context = re.findall("^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
        for name in context if sources == ["."] else sources:
            assert name in context
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)

    def environment_of(self, service):
        return self.env | {
            name: self.localised(value or "") for name, value in service.get("environment", {}).items()
        }

    def start(self, name, service):
        command = shlex.split(self.localised(service["command"]))
        loopback = ["--bind", "127.0.0.1"] if name == "redis" else []
        return Program(command + loopback, self.root / f"{name}.log", self.environment_of(service))

    def is_healthy(self, service):
        _, *command = map(self.localised, service["healthcheck"]["test"])
        return subprocess.run(command, env=self.environment_of(service), capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return LocalImage(tmp_path_factory.mktemp("image"))


def test_the_file_fits_the_compose_schema():
    checker = Path(sys.executable).with_name("check-jsonschema")
    run = subprocess.run([checker, "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"])
    assert run.returncode == 0


def test_what_a_deployment_needs_is_declared(image):
    services = compose()
    assert all(
        {"healthcheck", "restart", "stop_grace_period"} <= set(service) for service in services.values()
    )
    assert [service.get("ports") for service in services.values()] == [None, ["127.0.0.1:8000:8000"], None]
    assert services["redis"]["volumes"] == ["jobs:/data"]
    assert ("USER", "heston") in image.final
    assert image.localised(services["worker"]["volumes"][0]) == f"kernels:{image.env['HESTON_KERNEL_CACHE']}"
    assert shutil.which(json.loads(dict(image.final)["CMD"])[0], path=image.env["PATH"]).startswith(
        str(image.root)
    )


def test_the_services_start_pass_their_health_checks_and_price(image):
    services = compose()
    assert not any(map(image.is_healthy, services.values()))
    with ExitStack() as stack:
        running = []
        for name, service in services.items():
            running.append(stack.enter_context(image.start(name, service)))
            eventually(lambda service=service: image.is_healthy(service), 120)
        running.append(stack.enter_context(image.start("scaled", services["worker"])))
        http = stack.enter_context(
            Client(base_url=f"http://127.0.0.1:{image.api_port}", timeout=70, trust_env=False)
        )
        running[-1].wait_for_log("Workers started")
        eventually(lambda: http.is_ready(sum(len(program.children("work")) for program in running)))
        assert http.run(REQUEST) == in_process.price().model_dump()
        assert http.get("/console/script-examples.json").json() == script_examples()
        assert "Compiling" not in running[-1].log
        assert [program.stop() for program in reversed(running)] == [0] * 4


def test_a_port_beyond_loopback_needs_keys(image):
    api = compose(HESTON_BIND="0.0.0.0")["api"]
    assert api["ports"] == ["0.0.0.0:8000:8000"]
    command = shlex.split(image.localised(api["command"]))
    env = image.environment_of(api) | {"HESTON_HOST": "0.0.0.0"}
    run = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    assert "no API keys are set" in run.stderr
