"""Prometheus scrapes the running proxy with the shipped configuration, and every panel's query gives a number."""

import json
import math
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from harness import Proxy, Reply, Request, Upstream, completion, conversation, expect, fetch, free_port, wait_for

SCRATCH = Path(os.environ["SCRATCH"])
DASHBOARD = json.loads(Path("deploy/grafana/dashboards/context-codec.json").read_text())
ALERTS = Path("deploy/prometheus/alerts.yml")
RULE = "The batch size is 500."

POLICY = """
version = 1

[default]
budget = 2000

[[route]]
name = "assisted"
match = {{ path_prefix = "/assisted" }}
extractor = {{ url = "{url}", model = "extractor", tokens_per_hour = 100_000_000 }}

[[route]]
name = "tight"
match = {{ path_prefix = "/tight" }}
budget = 300
overflow = "trim"

[[route]]
name = "trial"
match = {{ path_prefix = "/trial" }}
shadow = true
"""


def respond(request: Request) -> Reply:
    if "x-fail" in request.headers:
        return Reply(503, b"{}")
    if request.json()["model"] != "extractor":
        return completion("Noted.", prompt_tokens=1000, cached_tokens=750)
    atom = {"turn": 1, "quote": RULE[:-1], "type": "entity", "subject": "batch_size", "predicate": "equals"}
    atom |= {"value": 500, "modality": "is", "scope": "conversation", "criticality": 4, "safety": False}
    return completion(json.dumps({"atoms": [atom]}))


@contextmanager
def running(*command: str) -> Iterator[None]:
    with (SCRATCH / f"{command[0]}.log").open("wb") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, cwd=SCRATCH)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


class Prometheus:
    def __init__(self, proxy: Proxy) -> None:
        shipped = Path("deploy/prometheus/prometheus.yml").read_text()
        config = shipped.replace("127.0.0.1:9484", proxy.admin_url.removeprefix("http://")).replace("15s", "1s")
        (SCRATCH / "prometheus.yml").write_text(config)
        shutil.copy(ALERTS, SCRATCH)
        self.address = f"127.0.0.1:{free_port()}"
        self.command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        self.command.append(f"--web.listen-address={self.address}")

    def api(self, path: str, **query: str) -> Any:
        reply = fetch(f"http://{self.address}/api/v1/{path}?{urlencode(query)}")
        if reply.status == 503:
            raise ConnectionError("Prometheus is starting")
        if reply.status != 200:
            raise SystemExit(f"FAILED: {query}: {reply.body.decode()}")
        return reply.json()["data"]

    def numbers(self, expression: str, route: str = ".*", mode: str = "live") -> list[float]:
        """The finite results of a query, with Grafana's variables filled in."""
        for name, value in {"$route": route, "$mode": mode, "$__rate_interval": "5m", "$__range": "10m"}.items():
            expression = expression.replace(name, value)
        values = [float(series["value"][1]) for series in self.api("query", query=expression)["result"]]
        return [value for value in values if math.isfinite(value)]


def send_traffic(proxy: Proxy, user: str) -> None:
    headers = {"authorization": f"Bearer {user}"}
    for exchanges in range(2, 40, 3):
        for prefix in ("", "/assisted", "/trial"):
            proxy.chat(conversation(exchanges, f"{RULE} Never share my password."), prefix, headers)
    rules = " ".join(f"Column c{number} must be {number + 10} characters wide." for number in range(80))
    proxy.chat(conversation(10, rules), "/tight", headers)
    proxy.chat(conversation(1), headers={"x-fail": "1"})
    proxy.chat(conversation(1), headers={"x-codec-budget": "many"})


def check(proxy: Proxy, prometheus: Prometheus) -> None:
    # A rate needs two samples, and a series with a reason or an outcome starts at its first event.
    for user in ("first", "second", "third"):
        send_traffic(proxy, user)
        sent = proxy.metric("requests_total")
        wait_for(partial(prometheus.numbers, f"sum(context_codec_requests_total) >= {sent}"), "a scrape")

    panels = {panel["title"]: panel["targets"] for panel in DASHBOARD["panels"] if panel["type"] != "row"}
    expect(list(panels)[:2] == ["Compression ratio", "Fallbacks"], "the dashboard leads with ratio and fallbacks")
    for title, targets in panels.items():
        for target in targets:
            wait_for(partial(prometheus.numbers, target["expr"]), f"data from {target['expr']}", 30)
        expect(targets, f"panel '{title}' has data")

    # A misspelt name would hide behind `or`, and in an alert it would only keep quiet.
    named = set(re.findall(r"context_codec_\w+", json.dumps(DASHBOARD) + ALERTS.read_text()))
    missing = named - set(prometheus.api("label/__name__/values"))
    expect(not missing, f"all {len(named)} metrics in the dashboard and alerts exist {missing or ''}")

    def shown(title: str, route: str = ".*", mode: str = "live") -> float:
        return sum(prometheus.numbers(panels[title][0]["expr"], route, mode))

    expect(shown("Compression ratio", "default") > 1.5, "the ratio shows compression")
    expect(shown("Tokens saved", "trial", "shadow") > 0 == shown("Tokens saved", "trial"), "shadow is kept apart")
    expect(shown("Money spent") > 0 and shown("Money saved") != 0, "money is shown")
    fallbacks = proxy.metric("fallbacks_total", route="tight")
    expect(shown("Fallbacks", "tight") == fallbacks > 0, "every fallback of the tight route shows, the first too")
    expect(math.isclose(shown("Provider's cached-token share", "trial"), 0.75), "the cached share is the provider's")
    alert = 'ALERTS{alertname="ContextCodecDroppingCommitments",alertstate="firing"'
    expect(wait_for(partial(prometheus.numbers, alert + ',route="tight"}'), "an alert"), "its drops raise an alert")
    expect(not prometheus.numbers(alert + ',route="default"}'), "the default route raises none")


def main() -> None:
    redis_port = str(free_port())
    with (
        running("redis-server", "--bind", "127.0.0.1", "--port", redis_port, "--save", ""),
        Upstream(respond) as upstream,
    ):
        policy = SCRATCH / "policy.toml"
        policy.write_text(POLICY.format(url=upstream.url))
        with Proxy(upstream.url, "--policy", str(policy), "--redis", f"redis://127.0.0.1:{redis_port}") as proxy:
            prometheus = Prometheus(proxy)
            with running(*prometheus.command):
                check(proxy, prometheus)


if __name__ == "__main__":
    main()
