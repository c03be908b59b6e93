#!/usr/bin/env bash
# Real coding agents under `context-codec run`, against a scripted model, with no network but loopback.
set -euo pipefail

npm install --prefix "$SCRATCH" --no-audit --no-fund --loglevel error \
  @openai/codex@0.177.3 @anthropic-ai/claude-code@2.1.353 @google/gemini-cli@0.72.0 opencode-ai@1.19.5
# shellcheck disable=SC2016  # The inner shell expands it.
unshare --net bash -c 'ip link set lo up && exec "$PYTHON" .ci/checks/agents.py'
