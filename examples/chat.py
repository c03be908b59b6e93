"""Asks about the start of a long conversation, through the proxy.

pip install openai
OPENAI_BASE_URL=http://127.0.0.1:8484/v1 OPENAI_API_KEY=... python examples/chat.py
"""

import os

from openai import OpenAI
from openai.types.chat import ChatCompletionMessageParam

messages: list[ChatCompletionMessageParam] = [
    {"role": "user", "content": "Help me plan a month in Portugal. I am allergic to shellfish. Never book a hostel."}
]
for day in range(1, 31):
    plan = "Walk through the old town in the morning, rest after lunch and watch the sunset from a viewpoint. " * 5
    messages += [{"role": "assistant", "content": plan}, {"role": "user", "content": f"What about day {day}?"}]
messages[-1] = {"role": "user", "content": "What should I tell the restaurant tonight?"}

# The client reads OPENAI_BASE_URL. The header is optional: it makes this short example long enough to compress.
client = OpenAI(default_headers={"x-codec-budget": "1000"})
stream = client.chat.completions.create(model=os.environ.get("MODEL", "gpt-4o-mini"), messages=messages, stream=True)
for name in ("x-codec-outcome", "x-codec-tokens-in", "x-codec-tokens-out"):
    print(f"{name}: {stream.response.headers.get(name)}")
for chunk in stream:
    for choice in chunk.choices:
        print(choice.delta.content or "", end="", flush=True)
print()
