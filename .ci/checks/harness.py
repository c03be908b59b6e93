"""Starts the proxy and a recording upstream on free loopback ports, for the checks beside this file.

with Upstream() as upstream, Proxy(upstream.url, "--budget", "2000") as proxy:
    reply = proxy.chat(conversation(40))
    expect(reply.headers["x-codec-outcome"] == "compressed", "a long history is compressed")
    forwarded = upstream.requests[-1].json()
"""

import json
import os
import re
import socket
import subprocess
import tempfile
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self, TypeVar

T = TypeVar("T")
Message = dict[str, Any]

# Everything here is on loopback, so a corporate proxy in the environment must not be used.
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Request:
    method: str
    path: str
    headers: dict[str, str]
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


@dataclass
class Reply:
    status: int
    body: bytes
    headers: dict[str, str] = field(default_factory=lambda: {"content-type": "application/json"})

    def json(self) -> Any:
        return json.loads(self.body)


def expect(holds: object, claim: str) -> None:
    """Ends the check unless the claim holds. Unlike `assert`, no Python flag turns it off."""
    if not holds:
        raise SystemExit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def wait_for(probe: Callable[[], T | None], what: str, seconds: float = 120) -> T:
    """The first true value that `probe` gives. A refused connection counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if value := probe():
                return value
        except OSError:
            pass
        time.sleep(0.05)
    raise SystemExit(f"FAILED: waited {seconds:.0f} s for {what}")


def free_port() -> int:
    """For programs that cannot bind port 0 and say what they got."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def fetch(url: str, body: bytes | None = None, headers: Mapping[str, str] | None = None) -> Reply:
    """A GET, or a POST when there is a body. An error status is a reply like any other."""
    try:
        response = DIRECT.open(urllib.request.Request(url, body, dict(headers or {})), timeout=120)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return Reply(response.status, response.read(), {k.lower(): v for k, v in response.headers.items()})


def completion(text: str, prompt_tokens: int = 100, cached_tokens: int = 0) -> Reply:
    body = {
        "id": "chatcmpl-1",
        "object": "chat.completion",
        "created": 0,
        "model": "gpt-4o",
        "choices": [{"index": 0, "message": {"role": "assistant", "content": text}, "finish_reason": "stop"}],
        "usage": {
            "prompt_tokens": prompt_tokens,
            "completion_tokens": 2,
            "total_tokens": prompt_tokens + 2,
            "prompt_tokens_details": {"cached_tokens": cached_tokens},
        },
    }
    return Reply(200, json.dumps(body).encode())


def conversation(
    exchanges: int, opening: str = "Never log customer emails. Keep exports under 500 rows."
) -> list[Message]:
    """A history of about 170 tokens an exchange that ends on a question. A longer one extends a shorter one."""
    messages: list[Message] = [{"role": "user", "content": opening}]
    for step in range(exchanges):
        advice = "The usual approach is to read the records in order, check each one and write out a summary. "
        messages.append({"role": "assistant", "content": advice * 8})
        messages.append({"role": "user", "content": f"What about part {step + 1}?"})
    return messages


class Upstream:
    """Records every request, and answers with `respond`: by default a chat completion."""

    def __init__(self, respond: Callable[[Request], Reply] = lambda _: completion("Noted.")) -> None:
        self.requests: list[Request] = []
        self.respond = respond
        upstream = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def read_body(self) -> bytes:
                if self.headers.get("transfer-encoding") != "chunked":
                    return self.rfile.read(int(self.headers.get("content-length", 0)))
                chunks = []
                while size := int(self.rfile.readline(), 16):
                    chunks.append(self.rfile.read(size))
                    self.rfile.readline()
                self.rfile.readline()
                return b"".join(chunks)

            def answer(self) -> None:
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Request(self.command, self.path, headers, self.read_body())
                upstream.requests.append(request)
                reply = upstream.respond(request)
                self.send_response(reply.status)
                for name, value in {**reply.headers, "content-length": str(len(reply.body))}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(reply.body)

            do_GET = do_POST = do_DELETE = answer

            def log_message(self, format: str, *args: Any) -> None:
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}/v1"

    def __enter__(self) -> Self:
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.server.shutdown()
        self.server.server_close()


class Proxy:
    """`$CODEC_BIN serve`, with every route pointed at `upstream`. `url` and `admin_url` have no path."""

    def __init__(self, upstream: str, *flags: str, env: Mapping[str, str] | None = None) -> None:
        ports = ["--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"]
        self.command = [os.environ["CODEC_BIN"], "serve", *ports, "--upstream", upstream, *flags]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("CONTEXT_CODEC_")}
        self.env = {**inherited, "NO_PROXY": "127.0.0.1,localhost", **(env or {})}

    def __enter__(self) -> Self:
        self.folder = tempfile.TemporaryDirectory()
        self.log = Path(self.folder.name, "output")
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, env=self.env, stdout=log, stderr=log)
        try:
            self.url = self.announced(r"OPENAI_BASE_URL=(http://[\d.:]+)/v1")
            self.admin_url = self.announced(r"(http://[\d.:]+)/metrics")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.folder.cleanup()

    def output(self) -> str:
        """The banner and the log so far."""
        return self.log.read_text(errors="replace")

    def announced(self, pattern: str) -> str:
        def probe() -> re.Match[str] | None:
            if self.process.poll() is not None:
                raise SystemExit(f"FAILED: the proxy ended with status {self.process.returncode}:\n{self.output()}")
            return re.search(pattern, self.output())

        return wait_for(probe, f"the proxy to print {pattern}")[1]

    def chat(self, messages: list[Message], prefix: str = "", headers: Mapping[str, str] | None = None) -> Reply:
        body = json.dumps({"model": "gpt-4o", "messages": messages}).encode()
        sent = {"content-type": "application/json", "authorization": "Bearer test-key", **(headers or {})}
        return fetch(f"{self.url}{prefix}/v1/chat/completions", body, sent)

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the series of `context_codec_<name>` that have these labels."""
        text = fetch(f"{self.admin_url}/metrics").body.decode()
        series = re.findall(rf"^context_codec_{name}(\{{.*\}})? (\S+)$", text, re.MULTILINE)
        wanted = [f'{label}="{value}"' for label, value in labels.items()]
        return sum(float(value) for found, value in series if all(pair in found for pair in wanted))
