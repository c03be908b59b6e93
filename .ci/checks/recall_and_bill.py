"""Runs the outside scorer and holds each suite to the level reached."""

import json
import os
import subprocess
import sys
from typing import Any

from harness import expect

LEAST_RECALL = {"agent": 0.98, "formats": 1.0, "languages": 0.98, "memory": 0.96, "rules": 0.99, "tasks": 0.99}
MOST_OUTDATED = 0.0
HIGHEST_BILL = {"chat": 0.40, "coding": 0.50}


def measure(scorer: str, *arguments: str) -> dict[str, dict[str, Any]]:
    command = [sys.executable, scorer, *arguments, "--bin", os.environ["CODEC_BIN"]]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    print(output, end="")
    return {row["suite"]: row for row in map(json.loads, output.splitlines())}


def main(scorer: str) -> None:
    recall = measure(scorer, "recall")
    for suite, least in LEAST_RECALL.items():
        row = recall[suite]
        expect(row["recall"] >= least, f"{suite}: recall is at least {least}")
        expect((row["outdated"] or 0) <= MOST_OUTDATED, f"{suite}: no fact arrives with only its old value")
        expect(row["malformed"] == row["over_budget"] == 0, f"{suite}: nothing malformed or over budget")
    for overflow in ("trim", "grow"):
        bills = measure(scorer, "bill", "--overflow", overflow)
        for suite, highest in HIGHEST_BILL.items():
            row = bills[suite]
            expect(
                row["cached_bill"] <= highest and row["worst"] < 1, f"{suite}, {overflow}: bill is at most {highest}"
            )
            expect(
                row["malformed"] == row["over_budget"] == 0, f"{suite}, {overflow}: nothing malformed or over budget"
            )


if __name__ == "__main__":
    main(sys.argv[1])
