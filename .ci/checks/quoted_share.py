"""Reports how much of each suite's packets is quoted and not normalized: quoted_share.py EVAL_FOLDER"""

import collections
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path


def main(folder: Path) -> None:
    sys.path.append(str(folder))
    scorer, binary = importlib.import_module("score"), os.environ["CODEC_BIN"]
    with scorer.product(binary, "trim") as forward:
        for path in sorted(folder.glob("cases/recall-*.jsonl.gz")):
            tokens: collections.Counter[str] = collections.Counter()
            for case in scorer.load(path):
                probe = case["probes"][0]
                text = "\n".join(map(scorer.text_of, forward(scorer.request_of(case, probe), probe["budget"])))
                packet = text[text.index("<context-packet>") : text.index("</context-packet>")] + "</context-packet>"
                decoded = subprocess.run(
                    [binary, "decode", "-"], input=packet, capture_output=True, text=True, check=True
                )
                quotes = [atom["value"] for atom in json.loads(decoded.stdout) if atom["type"] == "verbatim_snippet"]
                tokens.update(packet=scorer.tokens(packet), raw=sum(map(scorer.tokens, quotes)))
            print(json.dumps({"cases": path.name, "raw_share": round(tokens["raw"] / tokens["packet"], 2)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
