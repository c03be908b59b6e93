"""Plays a session of each kind with `replay` and with the outside scorer, and holds their figures together."""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from harness import expect

BUDGETS = {"calls": 16000, "text": 8000, "chat": 8000}
# The scorer has labels for who typed what, where `replay` reads it from the messages.
TOLERANCES = {"cached_bill": 0.02, "said": 0.1, "reused": 0.05, "names": 0.05, "notes": 0.05}


def output_of(*command: str) -> Any:
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def compare(what: str, ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    expect(theirs["sessions"] == 1, f"{what}: the session exceeds the budget")
    for name in TOLERANCES.keys() & theirs.keys():
        is_close = ours[name] is not None and abs(ours[name] - theirs[name]) <= TOLERANCES[name]
        expect(is_close, f"{what}: {name} is {ours[name]}, and the scorer's {theirs[name]}")


def main(scorers: Path) -> None:
    scratch, binary = Path(os.environ["SCRATCH"]), os.environ["CODEC_BIN"]
    for suite, budget in BUDGETS.items():
        file = f"sessions-{suite}.jsonl.gz"
        # The shortest session keeps the step quick.
        case = min(gzip.decompress((scorers / "cases" / file).read_bytes()).splitlines(), key=len)
        (scratch / file).write_bytes(gzip.compress(case))
        session = scratch / "session.json"
        session.write_text(json.dumps({"model": "gpt-4o", "messages": json.loads(case)["messages"]}))

        (run,) = output_of(binary, "replay", str(session), f"--budget={budget}", "--overflow=trim", "--json")["runs"]
        scorer = [str(scorers / "sessions.py"), f"--cases={scratch}", f"--suite={suite}", f"--budget={budget}"]
        compare(f"{suite}, proxy", run, output_of(sys.executable, *scorer, "--bin", binary))
        compare(f"{suite}, truncation", run["truncation"], output_of(sys.executable, *scorer, "--baseline=truncation"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
