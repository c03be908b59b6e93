"""Holds the notation's commands to the paper, whose folder is the one argument."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from harness import expect

PAPER = Path(sys.argv[1])
LISTINGS = PAPER / "listings"
SCRATCH = Path(os.environ["SCRATCH"])

COUNTED_LISTINGS = {
    "Epidemic CCL-Core": "epidemic.ccl",
    "Epidemic CCL-Min": "epidemic-min.ccl",
    "Trip CCL-Core trace": "trip-trace.ccl",
    "Diff CCL before": "diff-before.ccl",
    "Diff CCL after": "diff-after.ccl",
    "JSON Patch diff": "diff-patch.json",
}

# The text to replace, its replacement, the error's name, and whether it is a conflict.
INJECTIONS = [
    (",assets:false", "", "omission", False),
    ("count:350", "count:200", "mutation", True),
    ("libs:false", "libs:true", "polarity_flip", True),
    ("OUT=1html.run.codeonly", "OUT=provide explanation", "mutation", True),
    ("reset:true,", "", "omission", False),
]


def codec(*arguments: str | Path, stdin: str = "", status: int = 0) -> str:
    command = [os.environ["CODEC_BIN"], *arguments]
    result = subprocess.run(command, check=False, input=stdin, capture_output=True, text=True)
    if result.returncode != status:
        raise SystemExit(f"FAILED: {arguments} exited with {result.returncode}, not {status}\n{result.stderr}")
    return result.stdout


def record(path: str | Path, stdin: str = "") -> Any:
    return json.loads(codec("decode", path, "--record", stdin=stdin))


def as_sets(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: sorted(value) if isinstance(value, list) else value for key, value in fields.items()}


def check_listings() -> None:
    listings = sorted(LISTINGS.glob("*.ccl"))
    expect(len(listings) == 7, "the paper has seven CCL listings")
    for listing in listings:
        written_keys = re.findall(r"(?:^|\s)([A-Z]+)=", listing.read_text())
        expect(len(record(listing)) == len(written_keys), f"{listing.name}: every section is read")
        atoms = json.loads(codec("decode", listing))
        for notation in ["core", "min", "json", "yaml", "prose"]:
            encoded = codec("encode", "-", "--format", notation, stdin=json.dumps(atoms))
            expect(json.loads(codec("decode", "-", stdin=encoded)) == atoms, f"{listing.name}: survives {notation}")
    epidemic, short = record(LISTINGS / "epidemic.ccl"), record(LISTINGS / "epidemic-min.ccl")
    expect(epidemic["C"] == short["C"] == {"libs": False, "assets": False}, "both notations rule out the same things")
    expect(epidemic["RULE"]["infection_prob"] == short["RULE"]["p"] == 0.08, "both notations give the same number")
    expect(record(LISTINGS / "csv.ccl")["NORM"]["invalid_revenue"] == "0.00", "a quoted number stays text")


def check_schema() -> None:
    schema = SCRATCH / "schema.json"
    schema.write_text(codec("schema"))

    def is_valid(atom: object) -> bool:
        command = [sys.executable, "-m", "check_jsonschema", "--schemafile", str(schema), "-"]
        result = subprocess.run(command, check=False, input=json.dumps(atom), capture_output=True, text=True)
        return result.returncode == 0

    atom = json.loads((LISTINGS / "atom.json").read_text())
    expect(is_valid(atom), "the schema accepts the paper's atom")
    expect(not is_valid(atom | {"confidence": 2}), "the schema refuses a confidence above 1")
    expect(is_valid(json.loads(codec("decode", LISTINGS / "trip.ccl"))[0]), "the schema accepts a decoded atom")


def check_counts() -> None:
    source = (PAPER / "context-codec.tex").read_text()
    for title, name in COUNTED_LISTINGS.items():
        [row] = re.findall(rf"^{title} & (\d+) & (\d+) & (\d+) ", source, re.MULTILINE)
        printed = dict(zip(["lexical", "cl100k_base", "o200k_base"], map(int, row), strict=True))
        expect(json.loads(codec("tokens", LISTINGS / name, "--json")) == printed, f"{name} counts {printed}")


def check_diff() -> None:
    before, after, patch = (LISTINGS / name for name in ["diff-before.ccl", "diff-after.ccl", "diff-patch.json"])
    ours, printed = json.loads(codec("diff", before, after)), json.loads(patch.read_text())
    expect(sorted(ours, key=str) == sorted(printed, key=str), "diff gives the paper's four operations")
    patched = record("-", stdin=codec("diff", before, patch, "--apply"))
    expect(as_sets(patched) == as_sets(record(after)), "the paper's patch gives the paper's result, as sets")


def check_injections() -> None:
    gold = LISTINGS / "epidemic.ccl"
    expect(json.loads(codec("verify", gold, "--gold", gold, "--json"))["car"] == 1, "the listing agrees with itself")
    for old, new, kind, is_conflict in INJECTIONS:
        packet = gold.read_text().replace(old, new)
        report = json.loads(codec("verify", "-", "--gold", gold, "--json", stdin=packet, status=1))
        errors = [(error["kind"], error["conflict"]) for error in report["errors"]]
        expect(errors == [(kind, is_conflict)] and report["car"] < 1, f"{old!r} to {new!r} is one {kind}")


check_listings()
check_schema()
check_counts()
check_diff()
check_injections()
