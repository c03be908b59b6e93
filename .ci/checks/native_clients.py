"""Runs a tool loop through the proxy with each provider's official client, streaming every other reply."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import anthropic
import boto3  # type: ignore[import-untyped]
import ollama
from botocore.exceptions import ClientError  # type: ignore[import-untyped]
from google import genai
from harness import Proxy, Upstream, expect
from native_model import DONE, PARTS, NativeModel
from scripted_model import CACHED_TOKENS, PROMPT_TOKENS

TASK = "Check every part of the ledger. Never change the file audit_2019.csv."
RESULT = "The rows of this part were read in order and each of them balanced against its receipt. " * 40
SCHEMA: Any = {"type": "object", "properties": {"part": {"type": "integer"}}}
CLAUDE = "claude-opus-5-5"
BUDGET = {"x-codec-budget": "4000"}

Headers = dict[str, str]
# Sends the history, streamed or not, and adds the reply and any result to it. Gives the final answer, if it is one.
Step = Callable[[bool], str | None]


def ollama_agent(url: str, headers: Headers) -> Step:
    # Ollama's window takes the place of a budget.
    client = ollama.Client(url, headers={} if headers == BUDGET else headers)
    history: list[Any] = [{"role": "user", "content": TASK}]
    tools = [{"type": "function", "function": {"name": "read", "parameters": SCHEMA}}]
    request: Any = {"model": "qwen3:8b", "messages": history, "tools": tools, "options": {"num_ctx": 4096}}

    def step(is_stream: bool) -> str | None:
        replies = list(client.chat(**request, stream=True)) if is_stream else [client.chat(**request)]
        message = replies[0].message
        history.extend([message, {"role": "tool", "tool_name": "read", "content": RESULT}])
        return None if message.tool_calls else str(message.content)

    return step


def gemini_agent(url: str, headers: Headers) -> Step:
    client = genai.Client(api_key="test-key", http_options={"base_url": url, "headers": headers})
    config: Any = {"tools": [{"function_declarations": [{"name": "read", "parameters_json_schema": SCHEMA}]}]}
    history: list[Any] = [{"role": "user", "parts": [{"text": TASK}]}]
    request: Any = {"model": "gemini-3-pro", "contents": history, "config": config}

    def step(is_stream: bool) -> str | None:
        models = client.models
        reply: Any
        [reply] = models.generate_content_stream(**request) if is_stream else [models.generate_content(**request)]
        result = genai.types.Part.from_function_response(name="read", response={"output": RESULT})
        history.extend([reply.candidates[0].content, genai.types.Content(role="user", parts=[result])])
        return None if reply.function_calls else str(reply.text)

    return step


def claude_agent(client: Any, model: str) -> Step:
    history: list[Any] = [{"role": "user", "content": TASK}]
    tools = [{"name": "read", "input_schema": SCHEMA}]
    request = {"model": model, "max_tokens": 1000, "messages": history, "tools": tools}

    def step(is_stream: bool) -> str | None:
        if is_stream:
            with client.messages.stream(**request) as events:
                content = events.get_final_message().content
        else:
            content = client.messages.create(**request).content
        if content[-1].type == "text":
            return str(content[-1].text)
        result = {"type": "tool_result", "tool_use_id": content[-1].id, "content": RESULT}
        history.extend([{"role": "assistant", "content": content}, {"role": "user", "content": [result]}])
        return None

    return step


def vertex_agent(url: str, headers: Headers) -> Step:
    account: Any = {"region": "global", "project_id": "p", "access_token": "test-key"}
    return claude_agent(anthropic.AnthropicVertex(base_url=f"{url}/v1", default_headers=headers, **account), CLAUDE)


def bedrock_agent(url: str, headers: Headers) -> Step:
    client = anthropic.AnthropicBedrock(
        base_url=url, default_headers=headers, aws_region="us-east-1", api_key="test-key"
    )
    return claude_agent(client, f"us.anthropic.{CLAUDE}-v1:0")


def converse_agent(url: str, headers: Headers) -> Step:
    # boto3 sends an API key only over HTTPS, so it signs with made-up keys and the route holds the real one.
    keys = {"aws_access_key_id": "made-up", "aws_secret_access_key": "made-up"}
    client = boto3.Session().client("bedrock-runtime", region_name="us-east-1", endpoint_url=url, **keys)
    client.meta.events.register("before-call", lambda params, **_: params["headers"].update(headers))
    history: list[Any] = [{"role": "user", "content": [{"text": TASK}]}]
    tools = {"tools": [{"toolSpec": {"name": "read", "inputSchema": {"json": SCHEMA}}}]}
    request = {"modelId": f"us.anthropic.{CLAUDE}-v1:0", "messages": history, "toolConfig": tools}

    def streamed() -> list[Any]:
        events = list(client.converse_stream(**request)["stream"])
        thought, said = (it["contentBlockDelta"]["delta"] for it in events if "contentBlockDelta" in it)
        for start in (it["contentBlockStart"]["start"] for it in events if "contentBlockStart" in it):
            said = {"toolUse": {**start["toolUse"], "input": json.loads(said["toolUse"]["input"])}}
        return [{"reasoningContent": {"reasoningText": {"text": "", **thought["reasoningContent"]}}}, said]

    def step(is_stream: bool) -> str | None:
        content = streamed() if is_stream else client.converse(**request)["output"]["message"]["content"]
        if "text" in content[-1]:
            return str(content[-1]["text"])
        result = {"toolResult": {"toolUseId": content[-1]["toolUse"]["toolUseId"], "content": [{"text": RESULT}]}}
        history.extend([{"role": "assistant", "content": content}, {"role": "user", "content": [result]}])
        return None

    return step


def check(name: str, agent: Callable[[str, Headers], Step], error_type: str, *flags: str) -> None:
    """An empty `error_type` stands for requests that the proxy must leave alone."""
    model, is_compressed = NativeModel(), bool(error_type)
    with Upstream(model) as upstream, Proxy(upstream.url.removesuffix("/v1"), *flags) as proxy:
        step = agent(proxy.url, BUDGET)
        answers = [step(number % 2 == 1) for number in range(PARTS + 1)]
        expect(answers == [None] * PARTS + [DONE] and not model.refusals, f"{name}: the loop ends, with no refusal")
        last = upstream.requests[-1].body.decode()
        expect(("<context-packet>" in last) == is_compressed, f"{name}: compressed is {is_compressed}")
        expect(TASK in last and RESULT in last, f"{name}: the task and the newest result arrive")
        counted = [proxy.metric(f"provider_{kind}_tokens_total") for kind in ("prompt", "cached")]
        expect(counted == [(PARTS + 1) * it for it in (PROMPT_TOKENS, CACHED_TOKENS)], f"{name}: usage is {counted}")
        if not is_compressed:
            return
        keys = {it.headers.get("authorization") or it.headers.get("x-goog-api-key") for it in upstream.requests}
        expected = {"Ollama": None, "Gemini": "test-key"}.get(name, "Bearer test-key")
        expect(keys == {expected}, f"{name}: the key is {expected}")
        try:
            raised: object = agent(proxy.url, {"x-codec-budget": "plenty"})(False)
        except (ollama.ResponseError, genai.errors.APIError, anthropic.APIError, ClientError) as error:
            raised = error
        is_understood = type(raised).__name__ == error_type and "x-codec-budget" in str(raised)
        expect(is_understood, f"{name}: the proxy's own error is raised as {raised!r}")


def main() -> None:
    for name in list(os.environ):
        if name.upper().startswith(("ANTHROPIC_", "AWS_", "GOOGLE_", "GEMINI_", "OLLAMA_")) or "PROXY" in name.upper():
            del os.environ[name]
    # AWS's clients must not look for an account on this machine or its network.
    os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull)
    os.environ.update(AWS_SHARED_CREDENTIALS_FILE=os.devnull, BOTO_CONFIG=os.devnull)
    os.environ["HELD_KEY"] = "test-key"
    policy = Path(os.environ["SCRATCH"], "held.toml")
    policy.write_text("version = 1\n[default]\nupstream = 'http://127.0.0.1:1'\nupstream_key = { env = 'HELD_KEY' }\n")
    check("Ollama", ollama_agent, "ResponseError")
    check("Gemini", gemini_agent, "ClientError")
    check("Vertex", vertex_agent, "BadRequestError")
    check("Bedrock", bedrock_agent, "BadRequestError")
    check("Bedrock with a held key", bedrock_agent, "BadRequestError", "--policy", str(policy))
    check("Converse with a held key", converse_agent, "ValidationException", "--policy", str(policy))
    check("Converse with SigV4", converse_agent, "")


if __name__ == "__main__":
    main()
