"""Rewrites table.json from LiteLLM's model_prices_and_context_window.json.

Usage: python policies/models/refresh.py [PATH|URL]
"""

import json
import sys
import urllib.request
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

URL = "https://raw.githubusercontent.com/BerriAI/litellm/main/model_prices_and_context_window.json"
TABLE = Path(__file__).with_name("table.json")
# The models' own makers. A reseller's window and price differ, and a request does not say who sells it.
MAKERS = ["openai", "anthropic", "gemini", "deepseek", "mistral", "xai", "moonshot", "zai", "minimax", "dashscope"]
# Amazon's own models, and those that Anthropic has retired from its own API.
ONLY_ON_CLOUDS = ("anthropic.claude-", "amazon.nova-")
PRICES = ["input_cost_per_token", "output_cost_per_token", "cache_read_input_token_cost"]
PRICES += ["cache_creation_input_token_cost"]
COLUMNS = ["window", "input", "output", "cache_read", "cache_write"]


def read(source: str) -> dict[str, Any]:
    if source.startswith(("http://", "https://")):
        with urllib.request.urlopen(source, timeout=60) as reply:
            entries = json.load(reply)
    else:
        entries = json.loads(Path(source).read_bytes())
    if not isinstance(entries, dict):
        raise TypeError("this is not a JSON object of models")
    return {name: entry for name, entry in entries.items() if isinstance(entry, dict)}


def row(entry: dict[str, Any]) -> list[float | None] | None:
    window = entry.get("max_input_tokens")
    if entry.get("mode") not in ("chat", "responses") or not isinstance(window, int | float) or window <= 0:
        return None
    return [int(window), *(round(entry[key] * 1e6, 6) if entry.get(key) else None for key in PRICES)]


def extract(entries: dict[str, Any]) -> dict[str, list[float | None]]:
    """The rows in order of trust: where two names mean one model, the proxy takes the first."""
    names = [name for maker in MAKERS for name in sorted(entries) if entries[name].get("litellm_provider") == maker]
    names += [name for name in sorted(entries) if name.startswith(ONLY_ON_CLOUDS)]
    rows: dict[str, list[float | None]] = {}
    for name in names:
        if found := row(entries[name]):
            rows.setdefault(name.rsplit("/", 1)[-1], found)
    return rows


def main(source: str) -> None:
    rows = extract(read(source))
    if not rows:
        raise ValueError("it lists no chat model of a known maker")
    head = {
        "version": 1,
        "date": datetime.now(UTC).date().isoformat(),
        "source": "An extract of model_prices_and_context_window.json, from https://github.com/BerriAI/litellm",
        "notice": "Copyright (c) 2023 Berri AI, under the MIT License: see NOTICE",
        "units": "Tokens of input, and US dollars for a million tokens",
        "columns": COLUMNS,
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    models = ",\n".join(f"    {json.dumps(name)}: {json.dumps(values)}" for name, values in rows.items())
    TABLE.write_text("\n".join(["{", *lines, '  "models": {', models, "  }", "}", ""]))
    print(f"{len(rows)} models are in {TABLE}")


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else URL
    try:
        main(given)
    except (OSError, TypeError, ValueError) as error:
        sys.exit(f"error: {given}: {error}")
