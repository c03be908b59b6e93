"""Runs Codex and Claude Code under `context-codec run`, reading files until the history has been cut several times."""

import json
import os
import re
import socket
import subprocess
from collections.abc import Callable
from pathlib import Path

from harness import Upstream, expect
from scripted_model import Json, Say, ScriptedModel, history

SCRATCH = Path(os.environ["SCRATCH"])
FILES = 40
BUDGET = 12000
TASK = "Read every report and tell me when you are done. Never edit ledger_2019.csv."
RULE = "Indent with three spaces, as the house style asks."
DONE = "I have read them all."


def make_project(folder: Path) -> None:
    folder.mkdir(parents=True)
    for name in ("AGENTS.md", "CLAUDE.md"):
        (folder / name).write_text(f"{RULE}\n")
    for number in range(FILES):
        lines = [f"Line {line} of the report says that the totals were checked by hand.\n" for line in range(80)]
        (folder / f"report_{number}.txt").write_text("".join(lines) + f"End of report {number}.\n")


def check(name: str, command: list[str], read: Callable[[str], Say], summary_command: list[str] | None = None) -> None:
    home = SCRATCH / name
    make_project(home / "project")
    steps: list[Json] = []

    def script(body: Json) -> Say:
        steps.append(body)
        return read(f"cat report_{len(steps) - 1}.txt") if len(steps) <= FILES else Say(DONE)

    model = ScriptedModel(script)
    with Upstream(model) as upstream:
        # Nothing else is inherited, so the agents find no account and no settings.
        environment = {
            "PATH": f"{SCRATCH}/node_modules/.bin:{os.environ['PATH']}",
            "HOME": str(home),
            "OPENAI_BASE_URL": upstream.url,
            "OPENAI_API_KEY": "test-key",
            "ANTHROPIC_BASE_URL": upstream.url.removesuffix("/v1"),
            "ANTHROPIC_API_KEY": "test-key",
            "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
            "DISABLE_TELEMETRY": "1",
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
        texts = [json.dumps(history(step)) for step in steps]
        packets = {packet for text in texts for packet in re.findall("<context-packet>.*?</context-packet>", text)}
        expect(3 <= len(packets) <= FILES // 2, f"{name} passes {len(packets)} checkpoints")
        expect(all(text.count(RULE) == 1 for text in texts), "every request has the instruction file, once")
        expect(all(TASK in text for text in texts), "every request has the task")
        is_whole = [f"End of report {number}." in text for number, text in enumerate(texts[1:])]
        expect(len(is_whole) == FILES and all(is_whole), "every request has the newest result")

        if summary_command:
            run(summary_command)
            summary = json.dumps(steps[-1])
            is_original = all(f"End of report {number}." in summary for number in range(FILES))
            expect(len(steps) > len(texts) and is_original, "its own request for a summary has the whole history")
    expect(not model.refusals, f"the provider refused nothing {model.refusals}")


if __name__ == "__main__":
    expect([name for _, name in socket.if_nameindex()] == ["lo"], "loopback is the only network")
    check(
        "claude",
        ["claude", "--print", TASK, "--allowedTools", "Bash(cat:*)"],
        lambda command: Say(tool="Bash", arguments={"command": command}),
        summary_command=["claude", "--continue", "--print", "/compact"],
    )
    # Codex reads neither OPENAI_BASE_URL nor OPENAI_API_KEY.
    check(
        "codex",
        ["sh", "-c", 'CODEX_API_KEY=$OPENAI_API_KEY exec codex -c "openai_base_url=$OPENAI_BASE_URL" "$@"', "codex"]
        + ["-c", "analytics.enabled=false", "-c", "features.plugins=false", "-c", "features.apps=false"]
        + ["exec", "--skip-git-repo-check", TASK],
        lambda command: Say(tool="exec_command", arguments={"cmd": command}),
    )
