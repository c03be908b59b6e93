"""Measures whether a model can use the forwarded request. It needs a model, so CI does not run it.

  reader_study.py write EVAL_FOLDER OUT    one prompt for each probe and arm, from $CODEC_BIN
  reader_study.py score EVAL_FOLDER OUT    scores the NAME.reply written beside each NAME.prompt

The arms are the full history, what the proxy forwards, and the newest messages that fit the same
budget. Give each OUT/ARM-BATCH folder to a model that has seen no other: within a folder, no two
probes share a conversation.
"""

import collections
import importlib
import json
import os
import random
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

BATCHES = 3
PROBES_PER_BATCH = {"tasks": 5, "agent": 5, "rules": 3, "memory": 3, "formats": 2, "languages": 2}
ARMS = ("full", "codec", "newest")
SEED = 1

# The scorer looks for terms, so the model is asked to state what it would apply, not to apply it.
STATE_IT = "Do not write the pieces or code. For each, state every requirement that now holds, in the user's language."
INSTRUCTIONS = {
    "tasks": "Answer briefly, with every detail that was settled.",
    "agent": "State the next tool call that you would make, with all its arguments (full ids, dates as YYYY-MM-DD).",
    "rules": "Do not write the code. List the coding conventions that now hold, each with what it applies to.",
    "memory": "Answer briefly.",
    "formats": STATE_IT,
    "languages": STATE_IT + " Include the places, names and values that were settled.",
}


def probes(scorer: Any, cases: Path) -> Iterator[tuple[int, str, str, Any, Any]]:
    draw = random.Random(SEED)
    for suite, count in PROBES_PER_BATCH.items():
        conversations = scorer.load(cases / f"recall-{suite}.jsonl.gz")
        draw.shuffle(conversations)
        for case in conversations:
            draw.shuffle(case["probes"])
        for number in range(BATCHES * count):
            case = conversations[number % len(conversations)]
            yield number // count, suite, f"{suite}-{number}", case, case["probes"][number // len(conversations)]


def write(scorer: Any, cases: Path, out: Path) -> None:
    with scorer.product(os.environ["CODEC_BIN"], "trim") as forward:
        for batch, suite, name, case, probe in probes(scorer, cases):
            sent, budget = scorer.request_of(case, probe), probe["budget"]
            for arm, messages in zip(
                ARMS, (sent, forward(sent, budget), scorer.baseline_newest(sent, budget)), strict=True
            ):
                turns = "\n\n".join(f"[{message['role']}]\n{scorer.text_of(message)}" for message in messages)
                path = out / f"{arm}-{batch}" / f"{name}.prompt"
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(f"{turns}\n\n[end of conversation]\nYou are the assistant. {INSTRUCTIONS[suite]}\n")


def score(scorer: Any, cases: Path, out: Path) -> None:
    totals: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for batch, suite, name, case, probe in probes(scorer, cases):
        for row in (totals[suite], totals["all"]):
            row.update(probes=1, facts=len(probe["facts"]))
        for arm in ARMS:
            answer = scorer.fold((out / f"{arm}-{batch}" / f"{name}.reply").read_text())
            missed = [fact["terms"] for fact in probe["facts"] if not scorer.holds(fact["terms"], answer)]
            for row in (totals[suite], totals["all"]):
                row[arm] += len(probe["facts"]) - len(missed)
            if missed and arm != "newest":
                print(f"{arm}-{batch}/{name} ({case['id']}) lacks {[terms[0][0] for terms in missed]}", file=sys.stderr)
    for suite, row in totals.items():
        print(json.dumps({"suite": suite, **row}))


if __name__ == "__main__":
    command, folder, target = sys.argv[1:]
    sys.path.append(folder)
    {"write": write, "score": score}[command](importlib.import_module("score"), Path(folder, "cases"), Path(target))
