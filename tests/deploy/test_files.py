"""The deployment files, checked against the code and by whichever of their tools is installed."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer.main
import yaml

from intgarch_stream.cli.app import app
from intgarch_stream.config.loading import load_config
from tests.support.manual import ROOT, example
from tests.support.processes import intgarch

DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = sorted((DEPLOY / "systemd").glob("*.service"))


def tool(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([name, *map(str, arguments)], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


def parse(arguments):
    """Raises unless the command and its options exist. Nothing is run."""
    name, *options = arguments
    return typer.main.get_command(app).commands[name].make_context(name, options).params


@pytest.fixture(autouse=True)
def redis_url(monkeypatch):
    monkeypatch.setenv("REDIS_URL", "redis://127.0.0.1:1")


@pytest.mark.parametrize("config", ["config.yaml", "systemd/config.yaml"])
def test_the_configs_are_valid(config):
    assert "is valid" in intgarch("check", "--config", DEPLOY / config).stdout


def test_the_image_is_built_from_files_that_are_let_in_and_does_not_run_as_root():
    copied = [line.split()[1:-1] for line in re.findall(r"^COPY [^-].*", DOCKERFILE, re.M)]
    sources = {source for line in copied for source in line}
    assert sources == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / source).exists() for source in sources)
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.M) == ["10001:10001"]
    assert parse(json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]))["log_format"] == "json"


def test_compose_keeps_redis_durable_and_every_port_on_loopback():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert "--appendonly yes --maxmemory-policy noeviction" in " ".join(
        services["redis"]["command"]
    )
    assert all(port.startswith("127.0.0.1:") for s in services.values() for port in s["ports"])
    port = load_config(DEPLOY / "config.yaml").http.port
    assert services["intgarch"]["ports"][0].endswith(f":{port}")


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").glob("intgarch*"):
        # verify wants the program to exist.
        text = unit.read_text().replace("/opt/intgarch/bin/intgarch", sys.executable)
        (tmp_path / unit.name).write_text(text)
    assert tool("systemd-analyze", "verify", "--recursive-errors=no", *tmp_path.iterdir()) == ""


@pytest.mark.parametrize("unit", SERVICES, ids=lambda unit: unit.name)
def test_a_unit_runs_a_real_command_in_a_tight_sandbox(unit):
    start = shlex.split(re.search(r"^ExecStart=(.*)", unit.read_text(), re.M)[1])
    assert str(parse(start[1:])["config"]) == "/etc/intgarch/config.yaml"
    state = re.search(r"^StateDirectory=(.*)", unit.read_text(), re.M)[1]
    assert load_config(DEPLOY / "systemd/config.yaml").redis.embedded.dir == f"/var/lib/{state}"
    tool("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_prometheus_accepts_the_manuals_scrape_config(tmp_path):
    (config := tmp_path / "prometheus.yml").write_text(example("monitoring.md", "scrape_configs"))
    tool("promtool", "check", "config", config)


def test_the_manifests_build_and_agree_with_the_config():
    built = {
        each["kind"]: each for each in yaml.safe_load_all(tool("kubectl", "kustomize", DEPLOY))
    }
    service = built["Deployment"]["spec"]["template"]
    refit = built["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]
    for pod in (service, refit):
        (container,) = pod["spec"]["containers"]
        mount = container["volumeMounts"][0]["mountPath"]
        (file,) = built["ConfigMap"]["data"]
        assert str(parse(container["args"])["config"]) == f"{mount}/{file}"
        config_map = pod["spec"]["volumes"][0]["configMap"]["name"]
        assert config_map == built["ConfigMap"]["metadata"]["name"]
        assert pod["spec"]["securityContext"]["runAsNonRoot"]

    selector = built["Service"]["spec"]["selector"].items()
    selected = [selector <= pod["metadata"]["labels"].items() for pod in (service, refit)]
    assert selected == [True, False]
    (container,) = service["spec"]["containers"]
    http = load_config(DEPLOY / "config.yaml").http
    assert (http.host, http.port) == ("0.0.0.0", container["ports"][0]["containerPort"])
    probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")]
    assert probes == ["/healthz", "/readyz"]
