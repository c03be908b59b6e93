#!/usr/bin/env bash
# Real agent sessions, replayed request by request: what the next step needs must arrive, and the bill must fall.
set -euo pipefail

"$PYTHON" .ci/checks/carry_on.py ../shared/eval calls text
