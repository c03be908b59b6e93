#!/usr/bin/env bash
# The official Python and Node clients, and the examples, through the proxy.
set -euo pipefail

npm install --prefix "$SCRATCH" --no-audit --no-fund --loglevel error openai@7.74.1
# Node looks for packages beside the script.
cp examples/chat.mjs .ci/checks/clients.mjs "$SCRATCH"
"$PYTHON" .ci/checks/clients.py
