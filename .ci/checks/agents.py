"""Runs real coding agents under `context-codec run`, reading files until the history has been cut several times.

Claude Code and Codex then call the recall tool for a line that has been left out.
"""

import base64
import json
import os
import re
import socket
import subprocess
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import zstandard
from harness import Reply, Request, Upstream, expect
from native_model import Refused, gemini
from scripted_model import Json, Say, ScriptedModel, history

SCRATCH = Path(os.environ["SCRATCH"])
FILES = 40
BUDGET = 12000
TASK = "Read every report and tell me when you are done. Never edit ledger_2019.csv."
RULE = "Indent with three spaces, as the house style asks."
DONE = "I have read them all."
SETTINGS = (".claude.json", ".mcp.json", "settings.json", "settings.local.json", "config.toml")


def line_of(report: int, line: int) -> str:
    return f"Line {line} says that total {10_000 + 100 * report + line} was checked by hand."


def make_project(folder: Path) -> None:
    folder.mkdir(parents=True)
    for name in ("AGENTS.md", "CLAUDE.md", "GEMINI.md"):
        (folder / name).write_text(f"{RULE}\n")
    (folder / "empty.txt").touch()
    for number in range(FILES):
        lines = [f"{line_of(number, line)}\n" for line in range(80)]
        (folder / f"report_{number}.txt").write_text("".join(lines) + f"End of report {number}.\n")


def check_recall(tool: str, before: Json, answered: Json, after: Json) -> None:
    """The requests around the call: the one that led to it, the one with its result, and the next."""
    wanted, answer = line_of(2, 40), re.compile("<context-recall>.*?</context-recall>")
    expect(f"get them back with {tool}," in json.dumps(before), "the legend names the recall tool")
    expect(wanted not in json.dumps(before), "a line has been left out")
    answers = answer.findall(json.dumps(history(answered)[-1]))
    print(*answers)
    expect(len(answers) == 1 and f"{line_of(2, 39)}\\n{wanted}" in answers[0], "the tool gives it back, in context")
    expect(answers[0] in json.dumps(after), "the answer keeps its bytes")
    expect("Nothing was looked up" not in json.dumps([answered, after]), "the model never reads the placeholder")


def check(
    name: str,
    command: list[str],
    read: Callable[[str], Say],
    variables: dict[str, str],
    files: dict[str, str] | None = None,
    summary_command: list[str] | None = None,
    recall: Say | None = None,
) -> list[Request]:
    """`{root}` in one of the home's `files` stands for the upstream."""
    home = SCRATCH / name
    make_project(home / "project")
    steps: list[Json] = []

    calls = [read(f"cat report_{number}.txt") for number in range(FILES)]
    if recall:
        calls += [replace(recall, arguments={"query": "total 10240"}), read("cat empty.txt")]

    def script(body: Json) -> Say:
        steps.append(body)
        return calls[len(steps) - 1] if len(steps) <= len(calls) else Say(DONE)

    model = ScriptedModel(script)

    def respond(request: Request) -> Reply:
        if request.headers.get("content-encoding") == "zstd":
            request.body = zstandard.ZstdDecompressor().decompressobj().decompress(request.body)
        if "enerateContent" not in request.path:
            return model(request)
        try:
            return gemini(request.json(), script(request.json()), "stream" in request.path)
        except Refused as reason:
            model.refusals.append(str(reason))
            return Reply(400, b"{}")

    with Upstream(respond) as upstream:
        root = upstream.url.removesuffix("/v1")
        for path, text in (files or {}).items():
            (home / path).parent.mkdir(exist_ok=True)
            (home / path).write_text(text.replace("{root}", root))
        # Nothing else is inherited, so the agents find no account and no settings.
        environment = {
            "PATH": f"{SCRATCH}/node_modules/.bin:{os.environ['PATH']}",
            "HOME": str(home),
            "OPENAI_BASE_URL": upstream.url,
            "ANTHROPIC_BASE_URL": root,
            "GOOGLE_GEMINI_BASE_URL": root,
            **variables,
        }

        def run(command: list[str]) -> subprocess.CompletedProcess[str]:
            return subprocess.run(
                [os.environ["CODEC_BIN"], "run", "--budget", str(BUDGET), "--", *command],
                env=environment,
                cwd=home / "project",
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=500,
                check=False,
            )

        done = run(command)
        print(*done.stderr.splitlines()[-4:], sep="\n")
        expect(done.returncode == 0 and DONE in done.stdout, f"{name} finishes its {FILES} steps")
        texts = [json.dumps(step) for step in steps]
        packets = {packet for text in texts for packet in re.findall("<context-packet>.*?</context-packet>", text)}
        expect(3 <= len(packets) <= FILES // 2, f"{name} passes {len(packets)} checkpoints")
        expect(all(text.count(RULE) == 1 for text in texts), "every request has the instruction file, once")
        expect(all(TASK in text for text in texts), "every request has the task")
        is_whole = [f"End of report {number}." in text for number, text in enumerate(texts[1 : FILES + 1])]
        expect(len(is_whole) == FILES and all(is_whole), "every request has the newest result")
        if recall:
            check_recall(recall.tool, *steps[FILES:])
            settings = [path for path in home.rglob("*") if path.name in SETTINGS]
            expect(not any("context-codec" in path.read_text() for path in settings), "no settings file names the tool")

        if summary_command:
            run(summary_command)
            summary = json.dumps(steps[-1])
            is_original = all(f"End of report {number}." in summary for number in range(FILES))
            expect(len(steps) > len(texts) and is_original, "its own request for a summary has the whole history")
    expect(not model.refusals, f"the provider refused nothing {model.refusals}")
    return upstream.requests


def chatgpt_login() -> str:
    """Codex's auth.json for an account that exists only here."""
    claims = {"exp": 4_000_000_000, "https://api.openai.com/auth": {"chatgpt_account_id": "test-account"}}
    parts = [base64.urlsafe_b64encode(json.dumps(it).encode()).decode().rstrip("=") for it in ({}, claims)]
    token = ".".join([*parts, "unsigned"])
    tokens = {"id_token": token, "access_token": token, "refresh_token": "none", "account_id": "test-account"}
    return json.dumps({"auth_mode": "chatgpt", "tokens": tokens, "last_refresh": datetime.now(UTC).isoformat()})


def claude() -> None:
    check(
        "claude",
        ["claude", "--print", TASK, "--allowedTools", "Bash(cat:*)"],
        lambda command: Say(tool="Bash", arguments={"command": command}),
        {"ANTHROPIC_API_KEY": "test-key", "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1", "DISABLE_TELEMETRY": "1"},
        summary_command=["claude", "--continue", "--print", "/compact"],
        recall=Say(tool="mcp__codec__context_recall"),
    )


def codex() -> None:
    def read(command: str) -> Say:
        return Say(tool="exec_command", arguments={"cmd": command})

    command = ["codex", "exec", "-c", "analytics.enabled=false", "--skip-git-repo-check", TASK]
    quiet = "features.plugins = false\nfeatures.apps = false\n"
    recall = Say(tool="context_recall", namespace="mcp__codec")
    check("codex", command, read, {"CODEX_API_KEY": "test-key"}, {".codex/config.toml": quiet}, recall=recall)
    # Without an address of its own, a login would go to chatgpt.com.
    settings = quiet + 'openai_base_url = "{root}/login"\nchatgpt_base_url = "{root}/account/"\n'
    sent = check(
        "codex-login", command, read, {}, {".codex/config.toml": settings, ".codex/auth.json": chatgpt_login()}
    )
    steps = [request for request in sent if request.path.endswith("/responses")]
    found = {(request.path, request.headers.get("chatgpt-account-id")) for request in steps}
    expect(found == {("/login/responses", "test-account")}, "a login reaches the address that Codex was given")


def gemini_cli() -> None:
    settings = {"security": {"auth": {"selectedType": "gemini-api-key"}}, "model": {"disableLoopDetection": True}}
    check(
        "gemini",
        ["gemini", "--skip-trust", "--model", "gemini-2.5-pro", "--prompt", TASK],
        lambda command: Say(tool="read_file", arguments={"file_path": command.removeprefix("cat ")}),
        {"GEMINI_API_KEY": "test-key"},
        {".gemini/settings.json": json.dumps(settings)},
    )


def opencode() -> None:
    for model, key in [
        ("openai/gpt-5.5", "OPENAI_API_KEY"),
        ("anthropic/claude-sonnet-4-6", "ANTHROPIC_API_KEY"),
        ("google/gemini-2.5-pro", "GOOGLE_GENERATIVE_AI_API_KEY"),
    ]:
        check(
            f"opencode-{model.partition('/')[0]}",
            ["opencode", "run", "--title", "Reports", "--model", model, TASK],
            lambda command: Say(tool="bash", arguments={"command": command, "description": "Read a report"}),
            {key: "test-key", "OPENCODE_DISABLE_MODELS_FETCH": "1", "OPENCODE_DISABLE_AUTOUPDATE": "1"},
        )


if __name__ == "__main__":
    expect([name for _, name in socket.if_nameindex()] == ["lo"], "loopback is the only network")
    for agent in (claude, codex, gemini_cli, opencode):
        agent()
