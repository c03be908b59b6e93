"""Prices a 200-step tool loop with large results, in each API, as a provider with a warm prompt cache would."""

import json
import random
from dataclasses import dataclass

from harness import Proxy, Upstream, expect, fetch
from scripted_model import Json, history

STEPS = 200
CACHE_READ, CACHE_WRITE = 0.1, 1.25
RESULTS_KEPT = 3
TASK = "Find out why the nightly export is slow. Never change the public API."
WORDS = ["order", "line", "total", "price", "buffer", "index", "cache", "batch", "record", "field", "value", "limit"]


def source_file(rng: random.Random, step: int) -> str:
    """Code of 2,000 to 10,000 tokens."""
    lines = [
        "    let {}_{} = {}.{}({}, {})?;".format(*rng.choices(WORDS, k=5), rng.randrange(1000))
        for _ in range(rng.randrange(175, 720))
    ]
    return "\n".join([f"// src/part_{step}.rs", *lines])


def exchange(path: str, step: int, result: str) -> list[Json]:
    call, arguments = f"call_{step}", {"path": f"src/part_{step}.rs"}
    function = {"name": "read", "arguments": json.dumps(arguments)}
    if path == "responses":
        return [
            {"type": "reasoning", "id": f"rs_{step}", "summary": [], "encrypted_content": "c2VhbGVk"},
            {"type": "function_call", "call_id": call, **function},
            {"type": "function_call_output", "call_id": call, "output": result},
        ]
    if path == "messages":
        return [
            {"role": "assistant", "content": [{"type": "tool_use", "id": call, "name": "read", "input": arguments}]},
            {"role": "user", "content": [{"type": "tool_result", "tool_use_id": call, "content": result}]},
        ]
    return [
        {"role": "assistant", "content": None, "tool_calls": [{"id": call, "type": "function", "function": function}]},
        {"role": "tool", "tool_call_id": call, "content": result},
    ]


@dataclass
class Bill:
    total: float = 0
    previous_size: int = 0

    def add(self, size: int, extends_previous: bool) -> None:
        """A checkpoint changes the first message, so it shares nothing with the request before."""
        cached = self.previous_size if extends_previous else 0
        self.total += CACHE_READ * cached + CACHE_WRITE * (size - cached)
        self.previous_size = size


def check(upstream: Upstream, proxy: Proxy, path: str, model: str) -> None:
    rng = random.Random(5)
    key = "input" if path == "responses" else "messages"
    items = [json.dumps({"role": "user", "content": TASK})]
    results: list[Json] = []
    previous: list[Json] = []
    direct, proxied, direct_bytes, proxied_bytes = Bill(), Bill(), Bill(), Bill()
    growth, checkpoints, short_of_results = [], 0, 0
    for step in range(STEPS):
        added = exchange(path, step, source_file(rng, step))
        items += map(json.dumps, added)
        results = [*results, added[-1]][-RESULTS_KEPT:]
        body = f'{{"model": "{model}", "{key}": [{",".join(items)}]}}'.encode()
        reply = fetch(f"{proxy.url}/v1/{path}", body, {"content-type": "application/json"})
        request = upstream.requests.pop()
        forwarded = history(request.json())
        extends = forwarded[: len(previous)] == previous
        growth.append(int(reply.headers["x-codec-tokens-in"]) - direct.previous_size)
        direct.add(int(reply.headers["x-codec-tokens-in"]), True)
        proxied.add(int(reply.headers["x-codec-tokens-out"]), extends)
        direct_bytes.add(len(body), True)
        proxied_bytes.add(len(request.body), extends)
        checkpoints += not extends
        short_of_results += any(result not in forwarded for result in results)
        previous = forwarded

    if model == "gpt-4o":
        expect(2000 <= min(growth) <= max(growth) <= 10000, f"a step adds {min(growth)} to {max(growth)} tokens")
    bill, by_bytes = proxied.total / direct.total, proxied_bytes.total / direct_bytes.total
    # The proxy reports the tokens itself, so the bytes are a second opinion.
    claim = f"{path}: the cached bill is {bill:.2f} ({by_bytes:.2f} by bytes), with {checkpoints} checkpoints"
    expect(max(bill, by_bytes) <= 0.5, claim)
    expect(short_of_results == 0, f"{path}: {short_of_results} requests lack one of the last {RESULTS_KEPT} results")


if __name__ == "__main__":
    with Upstream() as upstream, Proxy(upstream.url, "--policy", "coding-agent") as proxy:
        check(upstream, proxy, "chat/completions", "gpt-4o")
        check(upstream, proxy, "responses", "gpt-5")
        check(upstream, proxy, "messages", "claude-opus-5-5")
