#!/usr/bin/env bash
# One conversation, saved by many products, must read alike.
set -euo pipefail

"$PYTHON" .ci/checks/saved_conversations.py ../shared/samples
