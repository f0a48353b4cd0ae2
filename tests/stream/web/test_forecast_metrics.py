"""`/metrics/forecasts`, and the Grafana dashboard that draws both sets of metrics."""

import json
import re
import subprocess
from datetime import UTC, datetime

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.made_bars import made_bars
from tests.support.manual import ROOT
from tests.support.messages import publish
from tests.support.processes import eventually
from tests.support.web import running_site, store_bars, tool

DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
AWKWARD = 'A"B\\n é'


def samples_in(text):
    return [each for family in text_string_to_metric_families(text) for each in family.samples]


async def test_each_symbols_figures_are_served_and_a_corrupt_one_is_left_out(server):
    publish(server.client, AWKWARD, 1)
    publish(server.client, "BAD", 1, var="none")
    async with running_site(server.url, "ABC") as site:
        text = await site.get("/metrics/forecasts")
    subprocess.run([tool("promtool"), "check", "metrics"], input=text, text=True, check=True)
    assert {each.labels["symbol"] for each in samples_in(text)} == {AWKWARD}
    found = {
        (each.name.removeprefix("intgarch_forecast_"), *list(each.labels.values())[1:]): each.value
        for each in samples_in(text)
    }
    assert found == {
        ("return_volatility",): 0.0251,
        ("return_volatility_annualized",): 0.4795,
        ("return_volatility_over", "5"): 0.057,
        ("return_volatility_over", "21"): 0.121,
        ("var", "95"): 0.039,
        ("var", "99"): 0.068,
        ("es", "95"): 0.058,
        ("es", "99"): 0.092,
        ("paper_volatility",): 0.0312,
        ("day_timestamp_seconds",): datetime(2024, 1, 2, tzinfo=UTC).timestamp(),
        ("status", "ok"): 1,
    }
    manual = (ROOT / "docs/monitoring.md").read_text()
    # That page gives each portfolio's metric as a start and its endings.
    for start, endings in re.findall(
        r"^\| `intgarch_(\w+_)`[^|]*\|(.*)", (ROOT / "docs/portfolios.md").read_text(), re.M
    ):
        manual += " ".join(start + each for each in re.findall(r"`(\w+)`", endings))
    assert [name for name in re.findall(r"# TYPE intgarch_(\w+)", text) if name not in manual] == []


async def test_every_query_of_the_dashboard_parses_and_asks_for_what_is_served(server, tmp_path):
    bars = made_bars(30)
    await store_bars(server.url, bars, "ABC")
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", bars.close[-1], 1.01 * bars.close[-1])

        async def with_live():
            text = await site.get("/metrics/forecasts")
            return "intgarch_live_var{" in text and text

        served = samples_in(await eventually(with_live)) + samples_in(await site.get("/metrics"))

    targets = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
    queries = [target["expr"].replace("$__rate_interval", "5m") for target in targets]
    variables = {each["name"]: each["query"] for each in DASHBOARD["templating"]["list"]}
    assert len(queries) > 15
    assert set(re.findall(r"\$\{?(?!__)(\w+)", json.dumps(DASHBOARD))) == set(variables)
    for query in *queries, variables["feed"], variables["symbol"]:
        names = re.findall(r"intgarch_\w+", query)
        grouped = re.findall(r"(?:by \(|label_values\(\w+, )([\w, ]+)", query)
        labels = {*re.findall(r"(\w+)=", query), *re.findall(r"\w+", " ".join(grouped))}
        fixed = set(re.findall(r'(\w+)="(\w+)"', query))
        assert names, query
        for name in names:
            found = [each.labels for each in served if each.name == name]
            assert any(labels <= set(each) and fixed <= set(each.items()) for each in found), query

    rules = [{"record": f"query_{at}", "expr": query} for at, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "all", "rules": rules}]}))
    subprocess.run([tool("promtool"), "check", "rules", tmp_path / "rules.yml"], check=True)
