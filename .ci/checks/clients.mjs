// Runs a tool loop with the official Node client in both OpenAI APIs, streamed and not. Started by clients.py.

import OpenAI from "openai";

const [task, result] = process.argv.slice(2);
const client = new OpenAI({ maxRetries: 0 });
const tool = { name: "read", parameters: { type: "object", properties: { part: { type: "integer" } } } };

async function chat(isStreamed) {
  const messages = [{ role: "user", content: task }];
  for (;;) {
    const request = { model: "gpt-4o", messages, tools: [{ type: "function", function: tool }] };
    const completions = client.chat.completions;
    const reply = await (isStreamed ? completions.stream(request).finalChatCompletion() : completions.create(request));
    const message = reply.choices[0].message;
    if (!message.tool_calls?.length) return message.content;
    messages.push(message, { role: "tool", tool_call_id: message.tool_calls[0].id, content: result });
  }
}

async function responses(isStreamed) {
  const input = [{ role: "user", content: task }];
  for (;;) {
    const request = { model: "gpt-5", input, tools: [{ type: "function", ...tool }], store: false };
    const reply = await (isStreamed ? client.responses.stream(request).finalResponse() : client.responses.create(request));
    const last = reply.output.at(-1);
    if (last.type !== "function_call") return last.content[0].text;
    input.push(...reply.output, { type: "function_call_output", call_id: last.call_id, output: result });
  }
}

for (const loop of [chat, responses]) {
  for (const isStreamed of [false, true]) console.log(await loop(isStreamed));
}
