"""A strict provider for Ollama, Gemini and Claude on the clouds. It calls `read` for each part, then ends.

It refuses what they refuse, and also a history that Ollama would cut short without saying so.
"""

import base64
import hashlib
import json
import struct
import zlib
from collections.abc import Iterable

from harness import Reply, Request
from scripted_model import CACHED_TOKENS, PROMPT_TOKENS, Json, Say, fault, messages, stream

PARTS = 10
DONE = "Every part balances."
BETA = "thinking-binding-controls-2026-08-01"


class Refused(Exception):
    pass


def require(holds: object, reason: str) -> None:
    if not holds:
        raise Refused(reason)


def whole(body: Json) -> Reply:
    return Reply(200, json.dumps(body).encode())


def frames(events: Iterable[tuple[str, Json]]) -> Reply:
    """AWS's binary event stream."""
    body = b""
    for kind, event in events:
        fields = {":event-type": kind, ":content-type": "application/json", ":message-type": "event"}
        headers = b"".join(
            struct.pack(f">B{len(name)}sBH", len(name), name.encode(), 7, len(value)) + value.encode()
            for name, value in fields.items()
        )
        payload = json.dumps(event).encode()
        prelude = struct.pack(">II", 16 + len(headers) + len(payload), len(headers))
        frame = prelude + struct.pack(">I", zlib.crc32(prelude)) + headers + payload
        body += frame + struct.pack(">I", zlib.crc32(frame))
    return Reply(200, body, {"content-type": "application/vnd.amazon.eventstream"})


def ollama(body: Json, say: Say) -> Reply:
    contents = [message.get("content", "") for message in body["messages"]]
    require(all(isinstance(content, str) for content in contents), "content must be a string")
    require(sum(len(it.split()) for it in contents) <= body["options"]["num_ctx"], "the packet would be dropped")
    calls = [{"function": {"name": say.tool, "arguments": say.arguments}}] if say.tool else []
    said = {"message": {"role": "assistant", "content": say.text, "tool_calls": calls}, "done": False}
    end = {"done": True, "prompt_eval_count": PROMPT_TOKENS, "prompt_eval_cached_count": CACHED_TOKENS, "eval_count": 5}
    if not body.get("stream", True):
        return whole({**said, **end})
    lines = [said, {"message": {"role": "assistant", "content": ""}, **end}]
    return Reply(200, "".join(json.dumps(it) + "\n" for it in lines).encode(), {"content-type": "application/x-ndjson"})


def gemini(body: Json, say: Say, is_stream: bool) -> Reply:
    waiting, role = 0, ""
    for content in body["contents"]:
        calls = [part for part in content["parts"] if "functionCall" in part]
        require(all("type" not in part for part in content["parts"]), "a part has no field `type`")
        require(sum("functionResponse" in part for part in content["parts"]) == waiting, "calls and responses differ")
        require(not calls or role == "user" and "thoughtSignature" in calls[0], "a call is unsigned or out of place")
        waiting, role = len(calls), content["role"]
    call = {"functionCall": {"name": say.tool, "args": say.arguments}, "thoughtSignature": "c2ln"}
    candidate = {"content": {"role": "model", "parts": [call if say.tool else {"text": say.text}]}}
    usage = {"promptTokenCount": PROMPT_TOKENS, "cachedContentTokenCount": CACHED_TOKENS, "candidatesTokenCount": 5}
    reply = {"candidates": [{**candidate, "finishReason": "STOP"}], "usageMetadata": usage}
    return stream(iter([reply])) if is_stream else whole(reply)


def next_signature(history: list[Json], fields: Json, betas: list[str]) -> str:
    """A signature is a hash of the messages before it. A stale one is refused, unless it may be dropped."""
    binding = fields.get("thinking", {}).get("block_binding", {})
    require(not binding or BETA in betas, "block_binding needs its beta")
    prefix = hashlib.sha256()
    for message in history:
        text = json.dumps(message)
        is_valid = '"signature"' not in text or prefix.hexdigest() in text
        require(is_valid or binding.get("prefix_mismatch_behavior") == "drop_block", "thinking is bound to its prefix")
        prefix.update(text.encode())
    return prefix.hexdigest()


def claude(request: Request, say: Say, serial: int) -> Reply:
    body, is_bedrock = request.json(), "/model/" in request.path
    require("anthropic_version" in body and "model" not in body, "the clouds want a version and no model")
    reason = fault(request, "cloud")
    require(not reason and body["messages"][0]["role"] == "user", reason or "a user must speak first")
    betas = body.get("anthropic_beta", []) if is_bedrock else request.headers.get("anthropic-beta", "").split(",")
    signature = next_signature(body["messages"], body, betas)
    is_stream = "stream" in request.path.lower()
    reply = messages({"model": "claude", "stream": is_stream, "thinking": {"type": "adaptive"}}, say, serial)
    reply.body = reply.body.replace(f"signed{serial}".encode(), signature.encode())
    if not (is_bedrock and is_stream):
        return reply
    events = [line.removeprefix(b"data: ") for line in reply.body.splitlines() if line.startswith(b"data: ")]
    return frames(("chunk", {"bytes": base64.b64encode(event).decode()}) for event in events)


def converse(body: Json, say: Say, serial: int, is_stream: bool) -> Reply:
    waiting: list[str] = []
    for index, message in enumerate(body["messages"]):
        blocks = message["content"]
        require(message["role"] == ("user", "assistant")[index % 2], "roles must alternate, user first")
        require(all(len(block) == 1 for block in blocks), "a block has one key")
        require([it["toolResult"]["toolUseId"] for it in blocks if "toolResult" in it] == waiting, "results differ")
        waiting = [it["toolUse"]["toolUseId"] for it in blocks if "toolUse" in it]
    fields = body.get("additionalModelRequestFields", {})
    signature = next_signature(body["messages"], fields, fields.get("anthropic_beta", []))
    call = {"toolUseId": f"use_{serial}", "name": say.tool}
    stop = {"stopReason": "tool_use" if say.tool else "end_turn"}
    usage = {"inputTokens": PROMPT_TOKENS - CACHED_TOKENS, "cacheReadInputTokens": CACHED_TOKENS, "outputTokens": 5}
    metadata = {"usage": {**usage, "totalTokens": PROMPT_TOKENS + 5}, "metrics": {"latencyMs": 1}}
    if not is_stream:
        reasoning = {"reasoningContent": {"reasoningText": {"text": "", "signature": signature}}}
        said = {"toolUse": {**call, "input": say.arguments}} if say.tool else {"text": say.text}
        return whole({"output": {"message": {"role": "assistant", "content": [reasoning, said]}}, **stop, **metadata})
    delta = {"toolUse": {"input": json.dumps(say.arguments)}} if say.tool else {"text": say.text}
    return frames(
        [
            ("messageStart", {"role": "assistant"}),
            ("contentBlockDelta", {"contentBlockIndex": 0, "delta": {"reasoningContent": {"signature": signature}}}),
            *([("contentBlockStart", {"contentBlockIndex": 1, "start": {"toolUse": call}})] if say.tool else []),
            ("contentBlockDelta", {"contentBlockIndex": 1, "delta": delta}),
            ("messageStop", stop),
            ("metadata", metadata),
        ]
    )


class NativeModel:
    """An `Upstream`'s `respond`, for one conversation. `refusals` lists each 400."""

    def __init__(self) -> None:
        self.served = 0
        self.refusals: list[str] = []

    def __call__(self, request: Request) -> Reply:
        self.served += 1
        say = Say(tool="read", arguments={"part": self.served}) if self.served <= PARTS else Say(DONE)
        is_stream = "stream" in request.path
        try:
            if request.path.endswith("/api/chat"):
                return ollama(request.json(), say)
            if "enerateContent" in request.path:
                return gemini(request.json(), say, is_stream)
            if "/converse" in request.path:
                return converse(request.json(), say, self.served, is_stream)
            return claude(request, say, self.served)
        except Refused as reason:
            self.refusals.append(str(reason))
            return Reply(400, json.dumps({"message": str(reason), "error": str(reason)}).encode())
