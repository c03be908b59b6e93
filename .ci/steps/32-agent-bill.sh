#!/usr/bin/env bash
# The cached bill of a long tool loop under the policy that `context-codec run` uses.
set -euo pipefail

"$PYTHON" .ci/checks/agent_bill.py
