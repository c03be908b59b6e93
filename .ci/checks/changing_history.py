"""Clients that do not only append must not pay more than with no proxy: changing_history.py EVAL_FOLDER"""

import importlib
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import expect

Messages = list[dict[str, Any]]
RESULTS_KEPT = 5
CLEARED = "[Old tool result content cleared]"


def with_retrieved_text(paragraphs: list[str]) -> Callable[[Messages], Messages]:
    """One to three documents in the newest message, which the next request does not repeat."""

    def change(sent: Messages) -> Messages:
        found = [paragraphs[(len(sent) * 7 + at) % len(paragraphs)] for at in range(1 + len(sent) // 2 % 3)]
        return [*sent[:-1], {**sent[-1], "content": "\n\n".join(["Context:", *found, sent[-1]["content"]])}]

    return change


def with_old_results_cleared(sent: Messages) -> Messages:
    old = set([at for at, message in enumerate(sent) if message["role"] == "tool"][:-RESULTS_KEPT])
    return [{**message, "content": CLEARED} if at in old else message for at, message in enumerate(sent)]


def bills(score: Any, sessions: Any, forward: Any, requests: list[Messages], budget: int) -> dict[str, float]:
    """As a share of going direct, with a cache of whole requests and with one of any prefix."""

    def cost(series: list[Messages]) -> tuple[float, float]:
        strict = sessions.Cache()
        for request in series:
            strict.send(request)
        return strict.cost, sum(map(score.priced, [[], *series], series))

    ours, direct = cost([forward(request, budget) for request in requests]), cost(requests)
    return {"strict": round(ours[0] / direct[0], 2), "lenient": round(ours[1] / direct[1], 2)}


def main(folder: str) -> None:
    sys.path.append(folder)
    score, sessions = importlib.import_module("score"), importlib.import_module("sessions")
    cases = Path(folder) / "cases"
    documents = score.load(cases / "recall-documents.jsonl.gz")[0]["messages"]
    paragraphs = [message["content"] for message in documents if 600 < score.size([message]) < 1200]
    calls = sessions.cases_of(cases, "calls")
    trials = [
        ("retrieved text", sessions.cases_of(cases, "plain")[0], with_retrieved_text(paragraphs), 8000),
        ("cleared results", max(calls, key=lambda case: len(case["messages"])), with_old_results_cleared, 16000),
    ]
    with score.product(os.environ["CODEC_BIN"], "trim") as forward:
        for name, case, change, budget in trials:
            messages = case["messages"]
            ends = [at for at, message in enumerate(messages) if message["role"] == "assistant" and at]
            row = bills(score, sessions, forward, [change(messages[:end]) for end in ends], budget)
            print(json.dumps({"client": name, **row}))
            expect(max(row.values()) < 1, f"{name}: cheaper than going direct, with either cache")


if __name__ == "__main__":
    main(sys.argv[1])
