"""Drives the official `openai` and `anthropic` packages, and the examples, through the proxy's default policy."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import anthropic
import openai
from harness import Proxy, Upstream, expect
from scripted_model import CACHED_TOKENS, Json, Say, ScriptedModel, history

SCRATCH = Path(os.environ["SCRATCH"])
DEFAULT_BUDGET = 16000
SCHEMA: Any = {"type": "object", "properties": {"part": {"type": "integer"}}}
TASK = "Check every part of the ledger. Never change the file audit_2019.csv."
RESULT = "The rows of this part were read in order and each of them balanced against its receipt. " * 110
LOOP_STEPS = 16
DONE = "Every part balances."

# What the user says early on, and a term of it that must still reach the model at the end.
COMMITMENTS = {
    "I'm opening a bakery in Ghent and need help with the planning. Our opening date is 14 March.": "14 March",
    "The total budget is 48,500 euros, and we must not take a second loan.": "second loan",
    "My partner Annelies is allergic to sesame, so never suggest recipes with it.": "sesame",
    "We decided to go with the Miwe deck oven. How much room does it need?": "Miwe",
    "From now on, always give weights in grams.": "grams",
}
TOPICS = ["proofing", "shift planning", "flour storage", "window displays", "wholesale pricing", "food waste"]
QUESTIONS = ["How do other bakeries handle {}?", "What goes wrong most often with {}?", "Is there a book on {}?"]


@contextmanager
def serving(script: Callable[[Json], Say]) -> Iterator[tuple[Upstream, Proxy]]:
    """A proxy with no flags but its upstream, and an environment that points the clients at it."""
    model = ScriptedModel(script)
    with Upstream(model) as upstream, Proxy(upstream.url) as proxy:
        for name in list(os.environ):
            if name.upper().startswith(("OPENAI_", "ANTHROPIC_")) or name.upper().endswith("_PROXY"):
                del os.environ[name]
        os.environ.update(OPENAI_BASE_URL=f"{proxy.url}/v1", OPENAI_API_KEY="test-key")
        os.environ.update(ANTHROPIC_BASE_URL=proxy.url, ANTHROPIC_API_KEY="test-key")
        yield upstream, proxy
    expect(not model.refusals, f"the provider refused nothing {model.refusals}")


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=600).stdout


def tokens(messages: list[Json]) -> int:
    path = SCRATCH / "text.txt"
    path.write_text("\n".join(message["content"] for message in messages))
    return 3 * len(messages) + int(json.loads(run(os.environ["CODEC_BIN"], "tokens", path, "--json"))["o200k_base"])


def check_long_conversation() -> None:
    advice = "Most small bakeries settle on a routine, write it down and review it with the team after a month. " * 20
    questions = [question.format(topic) for question in QUESTIONS for topic in TOPICS] * 6
    with serving(lambda _: Say(advice)) as (upstream, proxy):
        client = openai.OpenAI()
        messages: list[Any] = []
        for said in [*COMMITMENTS, *questions]:
            messages.append({"role": "user", "content": said})
            stream = client.chat.completions.create(
                model="gpt-4o", messages=messages, stream=True, stream_options={"include_usage": True}
            )
            reply = "".join(choice.delta.content or "" for chunk in stream for choice in chunk.choices)
            messages.append({"role": "assistant", "content": reply})

        forwarded = [history(request.json()) for request in upstream.requests]
        expect(all(message["content"] == advice for message in messages[1::2]), "every streamed reply arrived whole")
        sent, most = tokens(messages), tokens(max(forwarded, key=lambda messages: len(json.dumps(messages))))
        expect(sent > 2 * DEFAULT_BUDGET >= 2 * most, f"of {sent} tokens, at most {most} were forwarded")
        packet = forwarded[-1][0]["content"].replace("_", " ")
        for term in COMMITMENTS.values():
            expect(term in packet, f"'{term}' reaches the upstream in request {len(forwarded)}")
        expect(upstream.requests[-1].headers["authorization"] == "Bearer test-key", "the key is relayed")
        cached = proxy.metric("provider_cached_tokens_total")
        expect(cached >= CACHED_TOKENS * (len(forwarded) - 1), "usage is read from the streams")


def chat_loop(is_streamed: bool) -> str:
    client = openai.OpenAI(max_retries=0)
    messages: list[Any] = [{"role": "user", "content": TASK}]
    tools: Any = [{"type": "function", "function": {"name": "read", "parameters": SCHEMA}}]
    while True:
        message: Any
        if is_streamed:
            with client.chat.completions.stream(model="gpt-4o", messages=messages, tools=tools) as stream:
                message = stream.get_final_completion().choices[0].message
        else:
            message = client.chat.completions.create(model="gpt-4o", messages=messages, tools=tools).choices[0].message
        if not message.tool_calls:
            return str(message.content)
        messages += [message, {"role": "tool", "tool_call_id": message.tool_calls[0].id, "content": RESULT}]


def responses_loop(is_streamed: bool) -> str:
    client = openai.OpenAI(max_retries=0)
    items: list[Any] = [{"role": "user", "content": TASK}]
    tools: Any = [{"type": "function", "name": "read", "parameters": SCHEMA}]
    while True:
        response: Any
        if is_streamed:
            with client.responses.stream(model="gpt-5", input=items, tools=tools, store=False) as stream:
                response = stream.get_final_response()
        else:
            response = client.responses.create(model="gpt-5", input=items, tools=tools, store=False)
        if response.output_text:
            return str(response.output_text)
        call_id = response.output[-1].call_id
        items += [*response.output, {"type": "function_call_output", "call_id": call_id, "output": RESULT}]


def messages_loop(is_streamed: bool) -> str:
    client = anthropic.Anthropic(max_retries=0)
    messages: list[Any] = [{"role": "user", "content": TASK}]
    request: Json = {"model": "claude-opus-5-5", "max_tokens": 1024, "thinking": {"type": "adaptive"}}
    request.update(messages=messages, tools=[{"name": "read", "input_schema": SCHEMA}])
    while True:
        message: Any
        if is_streamed:
            with client.messages.stream(**request) as stream:
                message = stream.get_final_message()
        else:
            message = client.messages.create(**request)
        if message.stop_reason != "tool_use":
            return str(message.content[-1].text)
        result = {"type": "tool_result", "tool_use_id": message.content[-1].id, "content": RESULT}
        messages += [{"role": "assistant", "content": message.content}, {"role": "user", "content": [result]}]


def check_tool_loops() -> None:
    last_requests: list[str] = []
    step = 0

    def script(body: Json) -> Say:
        nonlocal step
        step = (step + 1) % LOOP_STEPS
        if step:
            return Say(tool="read", arguments={"part": step})
        last_requests.append(json.dumps(body))
        return Say(DONE)

    def expect_compressed(name: str, request: str) -> None:
        is_cut = "<context-packet>" in request and 0 < request.count(RESULT) < LOOP_STEPS - 1
        expect(is_cut and "audit_2019.csv" in request, f"{name} ends on a compressed request that has its task")

    with serving(script):
        for loop in (chat_loop, responses_loop, messages_loop):
            for is_streamed in (False, True):
                name = f"Python's {loop.__name__}, {'streamed' if is_streamed else 'not streamed'},"
                expect(loop(is_streamed) == DONE, f"{name} finishes")
                expect_compressed(name, last_requests.pop())
        expect(run("node", SCRATCH / "clients.mjs", TASK, RESULT).splitlines() == [DONE] * 4, "Node's loops finish")
        for number in range(4):
            expect_compressed(f"Node's loop {number + 1}", last_requests[number])


def check_examples() -> None:
    commands = [(sys.executable, "examples/chat.py"), ("node", f"{SCRATCH}/chat.mjs"), ("examples/chat.sh",)]
    with serving(lambda _: Say("Mention the allergy.")) as (upstream, _):
        for command in commands:
            output = run(*command)
            name = Path(command[-1]).name
            expect("x-codec-outcome: compressed" in output and "Mention the allergy." in output, f"{name} runs")
            expect(b"shellfish" in upstream.requests[-1].body, f"the allergy in {name} reaches the upstream")


def check_recall_example() -> None:
    def script(body: Json) -> Say:
        newest = body["messages"][-1]
        if newest["role"] == "tool":
            return Say(newest["content"])
        return Say(tool="context_recall", arguments={"query": "invoice 1203"})

    with serving(script) as (upstream, _):
        output = run(sys.executable, "examples/recall.py")
        line = "Invoice 1203 was paid on day 28."
        expect(line.encode() not in upstream.requests[0].body and line in output, "recall.py gets a left-out line back")


if __name__ == "__main__":
    check_long_conversation()
    check_tool_loops()
    check_examples()
    check_recall_example()
