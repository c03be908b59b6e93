// Asks about the start of a long conversation, through the proxy.
//
// npm install openai
// OPENAI_BASE_URL=http://127.0.0.1:8484/v1 OPENAI_API_KEY=... node examples/chat.mjs

import OpenAI from "openai";

const messages = [
  { role: "user", content: "Help me plan a month in Portugal. I am allergic to shellfish. Never book a hostel." },
];
for (let day = 1; day <= 30; day++) {
  const plan = "Walk through the old town in the morning, rest after lunch and watch the sunset from a viewpoint. ";
  messages.push({ role: "assistant", content: plan.repeat(5) }, { role: "user", content: `What about day ${day}?` });
}
messages.at(-1).content = "What should I tell the restaurant tonight?";

// The client reads OPENAI_BASE_URL. The header is optional: it makes this short example long enough to compress.
const client = new OpenAI({ defaultHeaders: { "x-codec-budget": "1000" } });
const { data: stream, response } = await client.chat.completions
  .create({ model: process.env.MODEL ?? "gpt-4o-mini", messages, stream: true })
  .withResponse();
for (const name of ["x-codec-outcome", "x-codec-tokens-in", "x-codec-tokens-out"]) {
  console.log(`${name}: ${response.headers.get(name)}`);
}
for await (const chunk of stream) {
  process.stdout.write(chunk.choices[0]?.delta.content ?? "");
}
console.log();
