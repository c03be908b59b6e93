#!/usr/bin/env bash
# The official Python clients of Ollama, Gemini, Vertex and Bedrock, through the proxy.
set -euo pipefail

"$PYTHON" .ci/checks/native_clients.py
