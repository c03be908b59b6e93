"""A model that follows a script, in Chat Completions, Responses and Messages, streamed or not.

Like a provider, it answers 400 to a history whose tool calls and results do not pair up.
"""

import itertools
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from harness import Reply, Request

Json = dict[str, Any]
PROMPT_TOKENS, CACHED_TOKENS = 100, 60
SERIAL = itertools.count(1)


@dataclass
class Say:
    """One reply: some text, or a call to `tool`, which in Responses may be in a `namespace`."""

    text: str = ""
    tool: str = ""
    arguments: Json = field(default_factory=dict)
    namespace: str = ""


def pieces(text: str) -> list[str]:
    return [text[start : start + 40] for start in range(0, len(text), 40)]


def stream(events: Iterator[Json], end: str = "") -> Reply:
    lines = [
        (f"event: {event['type']}\n" if "type" in event else "") + f"data: {json.dumps(event)}\n\n" for event in events
    ]
    return Reply(200, ("".join(lines) + end).encode(), {"content-type": "text/event-stream"})


def chat(body: Json, say: Say, serial: int) -> Reply:
    call = {"id": f"call_{serial}", "type": "function"}
    message: Json = {"role": "assistant", "content": say.text or None}
    if say.tool:
        message["tool_calls"] = [{**call, "function": {"name": say.tool, "arguments": json.dumps(say.arguments)}}]
    finish = "tool_calls" if say.tool else "stop"
    head = {"id": f"chatcmpl-{serial}", "created": 0, "model": body["model"]}
    usage = {
        "prompt_tokens": PROMPT_TOKENS,
        "completion_tokens": 5,
        "total_tokens": PROMPT_TOKENS + 5,
        "prompt_tokens_details": {"cached_tokens": CACHED_TOKENS},
    }
    if not body.get("stream"):
        choice = {"index": 0, "message": message, "finish_reason": finish}
        return Reply(
            200, json.dumps({**head, "object": "chat.completion", "choices": [choice], "usage": usage}).encode()
        )

    def events() -> Iterator[Json]:
        chunk = {**head, "object": "chat.completion.chunk"}
        deltas: list[Json] = [{"role": "assistant"}, *({"content": piece} for piece in pieces(say.text))]
        deltas += [{"tool_calls": [{"index": 0, **call}]} for call in message.get("tool_calls", [])]
        for delta in deltas:
            yield {**chunk, "choices": [{"index": 0, "delta": delta, "finish_reason": None}]}
        yield {**chunk, "choices": [{"index": 0, "delta": {}, "finish_reason": finish}]}
        if body.get("stream_options", {}).get("include_usage"):
            yield {**chunk, "choices": [], "usage": usage}

    return stream(events(), "data: [DONE]\n\n")


def responses(body: Json, say: Say, serial: int) -> Reply:
    part = {"type": "output_text", "text": say.text, "annotations": []}
    call = {"type": "function_call", "call_id": f"call_{serial}", "name": say.tool}
    if say.namespace:
        call["namespace"] = say.namespace
    item: Json = (
        {**call, "id": f"fc_{serial}", "arguments": json.dumps(say.arguments), "status": "completed"}
        if say.tool
        else {"type": "message", "id": f"msg_{serial}", "role": "assistant", "content": [part], "status": "completed"}
    )
    reasoning = {"type": "reasoning", "id": f"rs_{serial}", "summary": [], "encrypted_content": "c2VhbGVk" * 40}
    usage = {
        "input_tokens": PROMPT_TOKENS,
        "input_tokens_details": {"cached_tokens": CACHED_TOKENS},
        "output_tokens": 5,
        "output_tokens_details": {"reasoning_tokens": 1},
        "total_tokens": PROMPT_TOKENS + 5,
    }
    head = {"id": f"resp_{serial}", "object": "response", "created_at": 0, "model": body["model"], "tools": []}
    response = {**head, "status": "completed", "output": [reasoning, item], "usage": usage}
    if not body.get("stream"):
        return Reply(200, json.dumps(response).encode())

    def events() -> Iterator[Json]:
        yield {"type": "response.created", "response": {**head, "status": "in_progress", "output": []}}
        yield {"type": "response.output_item.added", "output_index": 0, "item": reasoning}
        yield {"type": "response.output_item.done", "output_index": 0, "item": reasoning}
        yield {
            "type": "response.output_item.added",
            "output_index": 1,
            "item": item if say.tool else {**item, "content": []},
        }
        if not say.tool:
            place = {"item_id": item["id"], "output_index": 1, "content_index": 0}
            yield {"type": "response.content_part.added", **place, "part": {**part, "text": ""}}
            for piece in pieces(say.text):
                yield {"type": "response.output_text.delta", **place, "delta": piece, "logprobs": []}
        yield {"type": "response.output_item.done", "output_index": 1, "item": item}
        yield {"type": "response.completed", "response": response}

    return stream({**event, "sequence_number": number} for number, event in enumerate(events()))


def messages(body: Json, say: Say, serial: int) -> Reply:
    blocks: list[Json] = [
        {"type": "tool_use", "id": f"toolu_{serial}", "name": say.tool, "input": say.arguments}
        if say.tool
        else {"type": "text", "text": say.text}
    ]
    if body.get("thinking", {}).get("type") in ("enabled", "adaptive"):
        blocks.insert(0, {"type": "thinking", "thinking": "Next step.", "signature": f"signed{serial}"})
    stop = {"stop_reason": "tool_use" if say.tool else "end_turn", "stop_sequence": None}
    usage = {
        "input_tokens": PROMPT_TOKENS - CACHED_TOKENS,
        "cache_read_input_tokens": CACHED_TOKENS,
        "output_tokens": 5,
    }
    head = {"id": f"msg_{serial}", "type": "message", "role": "assistant", "model": body["model"], "usage": usage}
    if not body.get("stream"):
        return Reply(200, json.dumps({**head, **stop, "content": blocks}).encode())

    def events() -> Iterator[Json]:
        yield {"type": "message_start", "message": {**head, "content": [], "stop_reason": None}}
        for index, block in enumerate(blocks):
            start: Json
            if block["type"] == "text":
                start, deltas = {"text": ""}, [{"type": "text_delta", "text": piece} for piece in pieces(say.text)]
            elif block["type"] == "tool_use":
                start, deltas = {"input": {}}, [{"type": "input_json_delta", "partial_json": json.dumps(say.arguments)}]
            else:
                start = {"thinking": "", "signature": ""}
                deltas = [{"type": f"{key}_delta", key: block[key]} for key in start]
            yield {"type": "content_block_start", "index": index, "content_block": {**block, **start}}
            yield from ({"type": "content_block_delta", "index": index, "delta": delta} for delta in deltas)
            yield {"type": "content_block_stop", "index": index}
        yield {"type": "message_delta", "delta": stop, "usage": {"output_tokens": 5}}
        yield {"type": "message_stop"}

    return stream(events())


def history(body: Json) -> list[Json]:
    return list(body.get("messages") or body["input"])


def blocks_of(item: Json) -> list[Json]:
    return item["content"] if isinstance(item.get("content"), list) else []


def call_ids(item: Json) -> list[str]:
    own = [item["call_id"]] if item.get("type") == "function_call" else []
    listed = (item.get("tool_calls") or []) + [block for block in blocks_of(item) if block["type"] == "tool_use"]
    return own + [call["id"] for call in listed]


def result_ids(item: Json) -> list[str]:
    if item.get("role") == "tool" or item.get("type") == "function_call_output":
        return [item.get("tool_call_id") or item["call_id"]]
    return [block["tool_use_id"] for block in blocks_of(item) if block["type"] == "tool_result"]


def fault(request: Request, api: str) -> str | None:
    """Why a provider would refuse the request."""
    items = history(request.json())
    waiting: list[str] = []
    for item in items:
        for answered in result_ids(item):
            if answered not in waiting:
                return f"result {answered} has no call"
            waiting.remove(answered)
        waiting += call_ids(item)
    if waiting:
        return f"call {waiting[0]} has no result"
    if api == "messages":
        roles = "".join(item["role"][0] for item in items)
        if roles[0] != "u" or "as" in roles or "su" in roles:
            return f"a system message must stand between a user message and a reply: {roles}"
        if request.body.count(b'"cache_control"') > 4:
            return "more than four cache markers"
        if b'"block_binding"' in request.body and "thinking-binding" not in request.headers.get("anthropic-beta", ""):
            return "block_binding needs its beta header"
    return None


class ScriptedModel:
    """An `Upstream`'s `respond`. `script` maps a request's body to the reply; `refusals` lists each 400."""

    def __init__(self, script: Callable[[Json], Say]) -> None:
        self.script = script
        self.refusals: list[str] = []

    def __call__(self, request: Request) -> Reply:
        api = request.path.partition("?")[0].rpartition("/")[2]
        render = {"completions": chat, "responses": responses, "messages": messages}.get(api)
        if request.method != "POST" or render is None:
            return Reply(404, b'{"error": {"message": "no such route"}}')
        if reason := fault(request, api):
            self.refusals.append(reason)
            return Reply(400, json.dumps({"error": {"type": "invalid_request_error", "message": reason}}).encode())
        return render(request.json(), self.script(request.json()), next(SERIAL))
