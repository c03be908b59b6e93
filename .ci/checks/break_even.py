"""Reports the cached bill so far against a conversation's length: break_even.py EVAL_FOLDER"""

import collections
import importlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Lengths of history, in budgets.
MARKS = (1, 1.25, 1.5, 2, 3, 4, 6, 8)


def bills(scorer: Any, forward: Any, messages: list[Any]) -> Iterator[tuple[float, float]]:
    """After each request: the history's length in budgets, and the cost so far against no proxy."""
    last_sent: list[Any] = []
    last_forwarded: list[Any] = []
    ours = direct = 0.0
    for end in (index for index, message in enumerate(messages) if index and message["role"] == "assistant"):
        sent = messages[:end]
        forwarded = forward(sent, scorer.BILL_BUDGET)
        ours += scorer.priced(last_forwarded, forwarded)
        direct += scorer.priced(last_sent, sent)
        last_sent, last_forwarded = sent, forwarded
        yield scorer.size(sent) / scorer.BILL_BUDGET, ours / direct


def main(folder: Path) -> None:
    sys.path.append(str(folder))
    scorer = importlib.import_module("score")
    with scorer.product(os.environ["CODEC_BIN"], "grow") as forward:
        for path in sorted(folder.glob("cases/replay-*.jsonl.gz")):
            curves = [list(bills(scorer, forward, case["messages"])) for case in scorer.load(path)]
            at_mark: dict[float, list[float]] = collections.defaultdict(list)
            for curve in curves:
                for mark in MARKS:
                    at_mark[mark] += [bill for length, bill in curve if length >= mark][:1]
            points = [point for curve in curves for point in curve]
            row = {
                "cases": path.name,
                "mean_bill": {mark: round(sum(found) / len(found), 2) for mark, found in at_mark.items() if found},
                "highest_bill": round(max(bill for _, bill in points), 2),
                "all_save_past": round(max(length for length, bill in points if bill >= 1), 2),
            }
            print(json.dumps(row))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
