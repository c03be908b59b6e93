"""Holds every sample to what `plain.json` gives: the same words from each speaker, and the same commitments."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from harness import expect


def compressed(path: Path) -> Any:
    command = [os.environ["CODEC_BIN"], "compress", "--json", str(path)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def words(output: Any) -> list[tuple[str, str]]:
    """Calls are left out, since each product has its own tools, and so is the context that Codex adds."""
    request, said = output["request"], []
    for message in request.get("messages") or request["input"]:
        content = message.get("content") or []
        texts = [content] if isinstance(content, str) else [block["text"] for block in content if "text" in block]
        if message.get("role") in ("user", "assistant"):
            said += [(message["role"], text) for text in texts if not text.startswith("<environment_context>")]
    return said


def commitments(output: Any) -> list[str]:
    atoms = [atom for atom in output["atoms"] if atom["evidence"]["role"] == "user"]
    return sorted(json.dumps([atom["type"], atom["value"], atom["evidence"]["text"]]) for atom in atoms)


def main(folder: Path) -> None:
    plain = compressed(folder / "plain.json")
    others = sorted(path for path in folder.iterdir() if path.name != "plain.json")
    expect(others and commitments(plain), "there are samples, and plain.json has commitments")
    for path in others:
        output = compressed(path)
        expect(words(output) == words(plain), f"{path.name}: each speaker says the same")
        expect(commitments(output) == commitments(plain), f"{path.name}: the commitments are the same")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
