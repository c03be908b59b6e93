"""Checks the paper's normalization table, and that `compress` keeps what the paper's two prompts commit to."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from harness import expect

# Each commitment is the patterns that one decoded atom must all hold.
RULED_OUT = r"\b(false|no|not|avoid)\b"
COMMITMENTS = {
    "csv-prompt.txt": [
        ["python script", r"reads customers\.csv", r"writes cleaned\.csv"],
        ["standard library", "only"],
        ["pandas", RULED_OUT],
        ["third party|external libraries", RULED_OUT],
        ["columns", "customer id.*email.*signup date.*country.*revenue usd"],
        ["drop", "missing customer id", "invalid email"],
        ["country", "iso 2", "in file"],
        ["yyyy mm dd", "mm/dd/yyyy", "dd mon yyyy", "iso dates"],
        ["revenue usd", "decimal", "two places"],
        ["invalid revenue", r"0\.00"],
        ["deduplicate by customer id", "latest signup date"],
        ["report", "rows read.*rows written.*rows dropped.*duplicates removed"],
        ["code only"],
    ],
    "trip-chat.txt": [
        ["4 day", "lisbon", "early october"],
        ["budget", "moderate"],
        ["walkable", "local food", "bookstores", "viewpoints"],
        ["heavy nightlife", RULED_OUT],
        ["rental car", RULED_OUT],
        ["sintra day trip"],
        ["baixa or chiado", "base"],
        ["keep|decision", "baixa or chiado"],
        ["rainy day alternatives"],
        ["transit notes"],
        ["far out lodging", RULED_OUT],
        ["cost ranges"],
    ],
}


def codec(*args: str, stdin: str = "") -> str:
    command = [os.environ["CODEC_BIN"], *args]
    return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def check_table(tex: str) -> None:
    start = tex.index(r"\midrule", tex.index("Surface phrase"))
    table = tex[start : tex.index(r"\label{tab:normalization}")].replace(r"\_", "_")
    rows = re.findall(r"^([^\\&\n]+) & (\S+) & (\S+) & (\S+) \\\\$", table, re.MULTILINE)
    expect(len(rows) == 5, "the normalization table has five rows")
    for phrase, subject, predicates, values in rows:
        reading = json.loads(codec("lexicon", "read", phrase).split('" = ', 1)[1])
        found = [atom.split(" ", 1)[1] for atom in reading.split("; ") if atom]
        pairs = zip(predicates.split("/"), values.split("/"), strict=True)
        expect(found == [f"{subject} {predicate}={value}" for predicate, value in pairs], f"{phrase} -> {reading}")


def words(atom: dict[str, Any]) -> str:
    text = " ".join(json.dumps(atom[field]) for field in ("type", "subject", "predicate", "value"))
    return re.sub(r"(\\n|[\s_-])+", " ", text).lower()


def check_prompt(path: Path) -> None:
    packet = json.loads(codec("compress", str(path), "--json"))["packet"]
    atoms = json.loads(codec("decode", "-", stdin=packet))
    normalized = 0
    for patterns in COMMITMENTS[path.name]:
        holders = [atom for atom in atoms if all(re.search(pattern, words(atom)) for pattern in patterns)]
        expect(holders, f"{path.name} keeps {patterns}")
        normalized += any(atom["type"] != "verbatim_snippet" for atom in holders)
    total = len(COMMITMENTS[path.name])
    expect(normalized * 2 > total, f"{path.name}: {normalized} of {total} commitments are normalized atoms")


def main() -> None:
    paper = Path(sys.argv[1])
    check_table((paper / "context-codec.tex").read_text(encoding="utf-8"))
    for name in COMMITMENTS:
        check_prompt(paper / "listings" / name)


if __name__ == "__main__":
    main()
