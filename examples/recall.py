"""Declares the recall tool, so that the model can ask for text that the proxy left out.

pip install openai
OPENAI_BASE_URL=http://127.0.0.1:8484/v1 OPENAI_API_KEY=... python examples/recall.py
"""

import json
import os
from pathlib import Path
from typing import Any

from openai import OpenAI

tool = json.loads(Path(__file__).with_name("context_recall.json").read_text())
function: Any = {"name": tool["name"], "description": tool["description"], "parameters": tool["inputSchema"]}

# The proxy replaces this in every request. Keep it in your history as it is.
PLACEHOLDER = "Nothing was looked up: no Context Codec proxy is in the path."

messages: list[Any] = [{"role": "user", "content": "Go through this year's invoices with me."}]
for month in range(1, 13):
    lines = [f"Invoice {1000 + 40 * month + row} was paid on day {1 + row * 9 % 28}." for row in range(40)]
    messages += [{"role": "assistant", "content": "\n".join(lines)}, {"role": "user", "content": "Next month."}]
messages[-1] = {"role": "user", "content": "Before we go on, check the fourth one in May."}

# The header is optional: it makes this short example long enough to compress.
client = OpenAI(default_headers={"x-codec-budget": "3000"})
while True:
    reply = client.chat.completions.create(
        model=os.environ.get("MODEL", "gpt-4o-mini"),
        messages=messages,
        tools=[{"type": "function", "function": function}],
    )
    message = reply.choices[0].message
    if not message.tool_calls:
        break
    messages.append(message.model_dump(exclude_none=True))
    messages += [{"role": "tool", "tool_call_id": call.id, "content": PLACEHOLDER} for call in message.tool_calls]
print(message.content)
