#!/usr/bin/env bash
# Recall on kinds of conversation that the outside suites lack must stay at the level in docs/results.md.
set -euo pipefail

"$PYTHON" .ci/checks/other_conversations.py ../shared/eval
