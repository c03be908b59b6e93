"""Runs the outside scorer and holds each labelled suite to a floor."""

import json
import os
import subprocess
import sys
from typing import Any

from harness import expect

SUITES = ["agent", "formats", "languages", "memory", "rules", "tasks"]
# Below the level reached, so that a rule which fits only these cases can be taken out.
LEAST_RECALL = 0.95
# The suites of whole passages, a little below their targets.
PASSAGES = {"documents": 0.96, "references": 0.86}
MOST_OUTDATED = 0.02


def measure(scorer: str, *arguments: str) -> dict[str, dict[str, Any]]:
    command = [sys.executable, scorer, *arguments, "--bin", os.environ["CODEC_BIN"]]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    print(output, end="")
    return {row["suite"]: row for row in map(json.loads, output.splitlines())}


def main(scorer: str) -> None:
    floors = dict.fromkeys(SUITES, LEAST_RECALL) | PASSAGES
    recall = measure(scorer, "recall", *(f"--suite={suite}" for suite in floors))
    for suite, least in floors.items():
        row = recall[suite]
        expect(row["recall"] >= least, f"{suite}: recall is at least {least}")
        expect((row["outdated"] or 0) <= MOST_OUTDATED, f"{suite}: at most {MOST_OUTDATED} of changed facts are stale")
        expect(row["malformed"] == row["over_budget"] == 0, f"{suite}: nothing malformed or over budget")


if __name__ == "__main__":
    main(sys.argv[1])
