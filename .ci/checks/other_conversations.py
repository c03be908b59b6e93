"""Scores recall on the model-written conversations: other_conversations.py EVAL_FOLDER [PREFIX [MISSES]]

In .ci/conversations, `U:` and `A:` start a message, and `? question | term/alternative ; term` is a
probe. Rules may be tuned on the `tuning-` files. The `held-` files are only ever scored.
"""

import importlib
import json
import os
import random
import sys
from pathlib import Path
from typing import Any

from harness import expect

FOLDER = Path(__file__).parent.parent / "conversations"
ROLES = {"U: ": "user", "A: ": "assistant"}
LEAST_TOKENS = 12_000
SHRINK = 8
# Recall varies with the commitments in the unrelated exchanges, so they are drawn several times.
DRAWS = 5
# A little below the level reached.
LEAST_RECALL = {
    "held-friends": 0.55,
    "held-preferences": 0.64,
    "held-project": 0.61,
    "held-turkish": 0.88,
    "tuning-friends": 0.37,
    "tuning-italian": 0.95,
    "tuning-korean": 0.94,
    "tuning-polish": 0.94,
    "tuning-preferences": 0.74,
    "tuning-project": 0.58,
}


def read_case(scorer: Any, path: Path, filler: list[Any], seed: int) -> dict[str, Any]:
    """The conversation, with unrelated exchanges spliced in at a few places until it is long enough."""
    lines = path.read_text().splitlines()
    messages = [
        {"role": ROLES[line[:3]], "content": line[3:].replace("\\n", "\n")} for line in lines if line[:3] in ROLES
    ]
    own_text = scorer.folded(messages)
    draw = random.Random(seed)
    gaps: dict[int, list[Any]] = {at: [] for at in range(len(messages), 0, -20)}
    size, source = scorer.size(messages), 2 * draw.randrange(len(filler) // 4)
    while size < LEAST_TOKENS:
        for gap in gaps.values():
            gap += filler[source : source + 2]
            size, source = size + scorer.size(gap[-2:]), source + 2
    for at, gap in gaps.items():
        messages[at:at] = gap
    probes = []
    for line in (line[2:] for line in lines if line.startswith("? ")):
        ask, _, answer = line.rpartition(" | ")
        terms = [[term.strip() for term in group.split("/")] for group in answer.split(";")]
        if not scorer.holds(terms, own_text):
            raise SystemExit(f"{path.name}: the conversation does not hold the answer to: {ask}")
        probes.append({"ask": ask, "budget": size // SHRINK, "facts": [{"terms": terms}]})
    return {"id": path.stem, "messages": messages, "probes": probes}


def read_cases(scorer: Any, folder: Path, prefix: str) -> list[list[dict[str, Any]]]:
    chats = scorer.load(folder / "cases" / "replay-chat.jsonl.gz")
    filler = [message for chat in chats for message in chat["messages"] if message["role"] in ROLES.values()]
    return [
        [read_case(scorer, path, filler, seed) for seed in range(DRAWS)]
        for path in sorted(FOLDER.glob(f"{prefix}*.txt"))
    ]


def main(folder: str, prefix: str = "", misses: str = "0") -> None:
    sys.path.append(folder)
    scorer = importlib.import_module("score")
    with scorer.product(os.environ["CODEC_BIN"], "trim") as forward:
        for cases in read_cases(scorer, Path(folder), prefix):
            name, row = cases[0]["id"], scorer.recall(forward, cases, misses=int(misses))
            others = {key: scorer.recall(baseline, cases)["recall"] for key, baseline in scorer.BASELINES.items()}
            print(json.dumps({"conversation": name, "facts": row["facts"] // DRAWS, "recall": row["recall"], **others}))
            expect(row["recall"] >= LEAST_RECALL[name], f"{name}: recall is at least {LEAST_RECALL[name]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
