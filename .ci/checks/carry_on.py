"""Holds the replayed sessions a little below their targets, or the level reached: carry_on.py EVAL_FOLDER SUITE..."""

import importlib
import json
import os
import sys
from pathlib import Path

from harness import expect

# The least that must arrive, and the highest bill.
FLOORS = {
    "calls": ({"said": 0.98, "reused": 0.91, "names": 0.95, "notes": 0.84}, 0.56),
    "text": ({"said": 0.99, "reused": 0.89, "names": 0.93, "notes": 0.28}, 0.59),
    "chat": ({"reused": 0.83}, 0.63),
    "plain": ({"reused": 0.75, "names": 0.70}, 0.57),
}


def main(folder: str, *suites: str) -> None:
    sys.path.append(folder)
    sessions = importlib.import_module("sessions")
    with sessions.product(os.environ["CODEC_BIN"], "trim") as forward:
        for suite in suites:
            cases = sessions.cases_of(Path(folder) / "cases", suite)
            row = sessions.measure(lambda _: forward, cases, suite, sessions.BUDGETS[suite])
            print(json.dumps({"suite": suite, **row}))
            floors, highest_bill = FLOORS[suite]
            for measure, least in floors.items():
                expect(row[measure] >= least, f"{suite}: {measure} is at least {least}")
            expect(row["cached_bill"] <= highest_bill, f"{suite}: the bill is at most {highest_bill}")
            expect(row["worst"] < 1, f"{suite}: no session costs more than with no proxy")
            expect(row["malformed"] == row["over_budget"] == 0, f"{suite}: nothing malformed or over budget")


if __name__ == "__main__":
    main(*sys.argv[1:])
