"""Replicas share state through a real Redis, and no request fails when that Redis does."""

import itertools
import json
import os
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from harness import Message, Proxy, Reply, Request, Upstream, completion, conversation, expect, free_port, wait_for

SCRATCH = Path(os.environ["SCRATCH"])
BOUNDARY = "Never log customer emails."
OPENING = f"{BOUNDARY} Our mascot, ever since the flood, has answered to Quillon."
# At the budget below, the model reads a history of the first length, and one of the second is compressed.
BUDGET, STUDIED, COMPRESSED = "1000", 4, 9

# Spoils every entry in one of four ways: garbage, half of it, another type, or another entry's value.
CORRUPT = """
local keys = redis.call('KEYS', '*')
for i, key in ipairs(keys) do
  local own, other = redis.pcall('GET', key), redis.pcall('GET', keys[i % #keys + 1])
  if i % 4 == 0 and type(own) == 'string' then redis.call('SET', key, own:sub(1, math.floor(#own / 2)), 'EX', 60)
  elseif i % 4 == 1 and type(other) == 'string' and other ~= own then redis.call('SET', key, other, 'EX', 60)
  elseif i % 4 == 2 then redis.call('DEL', key) redis.call('LPUSH', key, 'x')
  else redis.call('SET', key, '{"atoms":', 'EX', 60) end
end
"""


class Redis:
    def __init__(self, *flags: str, tls: bool = False) -> None:
        self.port = free_port()
        ports = ["--port", "0", "--tls-port", str(self.port)] if tls else ["--port", str(self.port)]
        self.command = ["redis-server", "--bind", "127.0.0.1", *ports, "--save", "", "--dir", str(SCRATCH), *flags]
        self.url = f"redis://127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        wait_for(lambda: socket.create_connection(("127.0.0.1", self.port)), "Redis to listen").close()

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def ask(self, *command: str) -> str:
        client = ["redis-cli", "-h", "127.0.0.1", "-p", str(self.port), "-e", *command]
        return subprocess.run(client, check=True, capture_output=True).stdout.decode(errors="replace")


class Fleet:
    """An upstream, and an extractor that names the mascot differently every time that it is asked."""

    def __init__(self, upstream: Upstream, model: Upstream) -> None:
        self.upstream, self.model, self.answers = upstream, model, itertools.count()
        upstream.respond = lambda request: Reply(200, request.body)
        model.respond = self.extract
        self.policy = SCRATCH / "replicas.toml"
        extractor = f'url = "{model.url}", model = "m", concurrency = 16, tokens_per_hour = 1000000000'
        self.policy.write_text(f"version = 1\n[default]\nextractor = {{ {extractor} }}\n")

    def extract(self, _: Request) -> Reply:
        atom = {"turn": 1, "quote": "has answered to Quillon", "type": "entity", "value": "Quillon"}
        atom |= {"subject": f"mascot_{next(self.answers)}", "predicate": "equals", "modality": "is"}
        atom |= {"scope": "conversation", "criticality": 4, "safety": False}
        return completion(json.dumps({"atoms": [atom]}))

    @contextmanager
    def replica(self, redis: str | None, *, is_up: bool = True, env: dict[str, str] | None = None) -> Iterator[Proxy]:
        flags = ["--policy", str(self.policy), "--budget", BUDGET, *(["--redis", redis] if redis else [])]
        with Proxy(self.upstream.url, *flags, env=env) as proxy:
            if redis and is_up:
                wait_for(lambda: proxy.metric("redis_up") == 1, "a connection to Redis")
            yield proxy


def history(exchanges: int) -> list[Message]:
    return conversation(exchanges, OPENING)


def forwarded(proxy: Proxy, key: str, exchanges: int) -> str:
    """The upstream echoes, so the reply is the forwarded request."""
    reply = proxy.chat(history(exchanges), headers={"authorization": f"Bearer {key}"})
    if reply.status != 200 or BOUNDARY not in reply.body.decode():
        raise SystemExit(f"FAILED: a request got {reply.status}, or lost its boundary")
    return reply.body.decode()


def studied(proxy: Proxy, key: str, exchanges: int) -> str:
    """Sends a request, and waits until the model's notes on its new turns are stored."""
    calls = proxy.metric("llm_requests_total", outcome="ok")
    body = forwarded(proxy, key, exchanges)
    wait_for(lambda: proxy.metric("llm_requests_total", outcome="ok") > calls, "the model's answer")
    return body


def advised(proxy: Proxy, key: str) -> str:
    studied(proxy, key, STUDIED)
    return studied(proxy, key, COMPRESSED)


def check_sharing(fleet: Fleet, url: str, env: dict[str, str] | None = None) -> None:
    with fleet.replica(url, env=env) as first, fleet.replica(url, env=env) as second:
        packet = advised(first, "secret-key")
        calls = len(fleet.model.requests)
        expect("mascot_" in packet, "the first replica's packet holds the model's atom")
        expect(forwarded(second, "secret-key", COMPRESSED) == packet, "the second forwards the same bytes")
        notes = len(history(COMPRESSED))
        wait_for(lambda: second.metric("redis_operations_total", operation="get", outcome="ok") > notes, "the notes")
        time.sleep(1)
        expect(
            len(fleet.model.requests) == calls and second.metric("llm_requests_total") == 0, "without calling the model"
        )

        early = studied(first, "hasty-key", COMPRESSED)
        expect("mascot_" not in early, "a checkpoint made before the model answers has none of its atoms")
        expect(forwarded(second, "hasty-key", COMPRESSED) == early, "nor has it on a replica that comes later")
        expect("mascot_" in forwarded(second, "hasty-key", 2 * COMPRESSED), "which adopts them at the next one")
        expect("mascot_" not in forwarded(second, "other-key", COMPRESSED), "another credential shares nothing")
    with fleet.replica(None) as alone:
        expect(advised(alone, "secret-key") != packet, "without Redis, a replica's packet differs")


def check_entries(redis: Redis) -> None:
    keys = redis.ask("KEYS", "*").split()
    expect(keys and all(key.startswith("context-codec:v1:") for key in keys), "every key has the format's version")
    expect(all(int(redis.ask("TTL", key)) != -1 for key in keys), "every entry expires")
    expect(not any("secret-key" in key + redis.ask("GET", key) for key in keys), "no entry holds the credential")


def check_rules_alone(fleet: Fleet, redis: Redis) -> None:
    redis.ask("FLUSHALL")
    bodies = []
    for _ in range(2):
        with Proxy(fleet.upstream.url, "--budget", BUDGET, "--redis", redis.url) as proxy:
            wait_for(lambda: proxy.metric("redis_up") == 1, "a connection to Redis")
            bodies.append(forwarded(proxy, "key", COMPRESSED))
    [key] = redis.ask("KEYS", "*").split()
    expect(bodies[0] == bodies[1] and '"atoms"' in redis.ask("GET", key), "the rules' atoms are stored once")


def check_faults(fleet: Fleet, redis: Redis) -> None:
    with fleet.replica(redis.url) as first, fleet.replica(redis.url) as second, ThreadPoolExecutor() as pool:
        replicas, stop, users = [first, second], threading.Event(), itertools.count()

        def converse() -> None:
            while not stop.is_set():
                user = next(users)
                # Only the replica that comes second reads the other's entries, so they take turns.
                key, order = f"user-{user}", replicas if user % 2 else replicas[::-1]
                for exchanges, replica in itertools.product(range(STUDIED, 20, 4), order):
                    body = forwarded(replica, key, exchanges)
                    if exchanges > COMPRESSED and "<context-packet>" not in body:
                        raise SystemExit("FAILED: a long history went uncompressed")

        clients = [pool.submit(converse) for _ in range(4)]

        def under_load(what: str, has_shown: Callable[[Proxy], object], meanwhile: Callable[[], object] = bool) -> None:
            goal = len(fleet.upstream.requests) + 100

            def probe() -> bool:
                for client in clients:
                    if client.done():
                        client.result()
                meanwhile()
                return len(fleet.upstream.requests) > goal and all(map(has_shown, replicas))

            expect(wait_for(probe, what), f"no request fails {what}")

        def is_up(proxy: Proxy) -> bool:
            return proxy.metric("redis_up") == 1

        def count(proxy: Proxy, outcome: str) -> float:
            return proxy.metric("redis_operations_total", outcome=outcome)

        try:
            under_load("while Redis is well", lambda it: count(it, "ok"))
            under_load(
                "while Redis is corrupted", lambda it: count(it, "corrupt"), lambda: redis.ask("EVAL", CORRUPT, "0")
            )
            redis.process.send_signal(signal.SIGSTOP)
            under_load("while Redis is stalled", lambda it: not is_up(it) and count(it, "skipped"))
            waits = [count(replica, "timeout") for replica in replicas]
            time.sleep(2)
            expect(waits == [count(replica, "timeout") for replica in replicas], "and none waits for it any more")
            redis.process.send_signal(signal.SIGCONT)
            under_load("as Redis resumes", is_up)
            redis.ask("CONFIG", "SET", "maxmemory", "1")
            under_load("while Redis is full", lambda it: count(it, "error"))
            redis.stop()
            under_load("while Redis is stopped", lambda it: not is_up(it))
            with fleet.replica(redis.url, is_up=False) as late:
                expect("<context-packet>" in forwarded(late, "key", COMPRESSED), "a replica starts without Redis")
            redis.start()
            under_load("as Redis comes back empty", is_up)
        finally:
            stop.set()
        for client in clients:
            client.result()
        expect(not any("Quillon" in replica.output() for replica in replicas), "no log holds a message's text")


def check_tls(fleet: Fleet) -> None:
    certificate, key = str(SCRATCH / "redis.crt"), str(SCRATCH / "redis.key")
    subject = ["-subj", "/CN=redis", "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate]
    subprocess.run([*make, *subject], check=True, capture_output=True)
    files = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    with Redis(*files, "--requirepass", "hunter2", tls=True) as redis:
        url = f"rediss://:hunter2@127.0.0.1:{redis.port}"
        check_sharing(fleet, url, {"SSL_CERT_FILE": certificate})
        with fleet.replica(url, is_up=False) as wary:
            wait_for(lambda: "cannot use Redis" in wary.output(), "a warning")
            expect("certificate" in wary.output() and wary.metric("redis_up") == 0, "an unknown certificate is refused")
            expect("hunter2" not in wary.output(), "the password is not logged")


def main() -> None:
    with Upstream() as upstream, Upstream() as model:
        fleet = Fleet(upstream, model)
        with Redis() as redis:
            check_sharing(fleet, redis.url)
            check_entries(redis)
            check_rules_alone(fleet, redis)
            check_faults(fleet, redis)
        check_tls(fleet)


if __name__ == "__main__":
    main()
