"""Made-up conversations for the inspector's check."""

import json

from harness import Message

REMARKS = [
    "We are rewriting the invoice export in Rust. Never log customer emails, not even hashed.",
    "Use Postgres for the database. Do not use unsafe code.",
    "How should the job page through a large table?",
    "The batch size is 500. Start helper names with inv_.",
    "What happens when a run is interrupted?",
    "I prefer short answers. Dates must be in ISO 8601.",
    "Is it worth compressing the files?",
    "The deadline is March 14. Do not change the public API.",
    "How would you test the rounding?",
    "Return the summary as JSON. Keep each file under 20 MB.",
    "Why does the second run take longer?",
    "Actually, the batch size is 2000.",
    "What should the job do about refunds?",
    "Use SQLite instead of Postgres for the database.",
]
TOPICS = ["retries", "time zones", "the schedule", "rounding", "memory use", "alerts", "backfills", "currencies"]
ADVICE = [
    "A job like this is easiest to reason about when each stage does one thing and hands on plain records",
    "Reading in key order lets an interrupted run pick up where it stopped, without a second pass",
    "Writing to a temporary file and renaming it at the end means that readers see whole files only",
    "It helps to count the records going in and coming out of each stage, and to compare the two at the end",
    "Money is best held as whole cents, with rounding done once, at the point where a total is shown",
]
# The assistant says this once, early, where only a question brings it back.
ASIDE = "The heron ledger reconciles marsh tariffs through a quarterly lantern audit"
QUESTION = "What did you say about the heron ledger and the marsh tariffs?"
ARABIC = "لا تسجل عناوين البريد الإلكتروني للعملاء في PostgreSQL أبدا!"


def project_chat(exchanges: int) -> list[Message]:
    """Ends on the user's turn. A longer one extends a shorter one, and no sentence of a reply is said twice."""
    messages: list[Message] = [{"role": "system", "content": "You are a careful engineer."}]
    for step in range(exchanges):
        remark = REMARKS[step] if step < len(REMARKS) else f"What about {TOPICS[step % len(TOPICS)]} in part {step}?"
        lines = [f"{ADVICE[(step + line) % len(ADVICE)]} (note {step}.{line})." for line in range(10 + step % 7)]
        if step == 2:
            lines.insert(5, f"{ASIDE}.")
        messages += [{"role": "user", "content": remark}, {"role": "assistant", "content": " ".join(lines)}]
    return messages[:-1]


def order_loop(steps: int) -> list[Message]:
    """An agent that looks up orders. Every value that starts with SKU or LOT is said once."""
    messages: list[Message] = [{"role": "user", "content": "Find the orders that are late, and tell me why."}]
    for step in range(steps):
        order = f"ORD-{7100 + step}"
        items = [{"sku": f"SKU{step}x{n}A", "lot": f"LOT{step}x{n}B", "quantity": n + 1} for n in range(8)]
        result = {"order_id": order, "status": "delayed" if step % 4 == 0 else "shipped", "items": items}
        function = {"name": "get_order", "arguments": json.dumps({"order_id": order})}
        call = {"id": f"call_{step}", "type": "function", "function": function}
        messages.append({"role": "assistant", "tool_calls": [call]})
        messages.append({"role": "tool", "tool_call_id": call["id"], "content": json.dumps(result)})
    return messages


def long_chat(turns: int) -> list[Message]:
    roles = ["user", "assistant"]
    return [
        {"role": roles[turn % 2], "content": f"Entry {turn} of the diary. {ADVICE[turn % len(ADVICE)]}."}
        for turn in range(turns + 1)
    ]
