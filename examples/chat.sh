#!/usr/bin/env bash
# Asks about the start of a long conversation, through the proxy, and prints the reply with its headers.
#
# OPENAI_API_KEY=... examples/chat.sh
set -euo pipefail

plan='Walk through the old town in the morning, rest after lunch and watch the sunset from a viewpoint. '
messages='{"role": "user", "content": "Help me plan a month in Portugal. I am allergic to shellfish. Never book a hostel."}'
for day in $(seq 30); do
  question="What about day $day?"
  if [ "$day" = 30 ]; then question='What should I tell the restaurant tonight?'; fi
  messages+=", {\"role\": \"assistant\", \"content\": \"$plan$plan$plan$plan$plan\"}"
  messages+=", {\"role\": \"user\", \"content\": \"$question\"}"
done

# The budget header is optional: it makes this short example long enough to compress.
curl --silent --show-error --include "${OPENAI_BASE_URL:-http://127.0.0.1:8484/v1}/chat/completions" \
  --header "authorization: Bearer ${OPENAI_API_KEY:?set it to the key for your provider}" \
  --header 'content-type: application/json' \
  --header 'x-codec-budget: 1000' \
  --data "{\"model\": \"${MODEL:-gpt-4o-mini}\", \"messages\": [$messages]}"
echo
