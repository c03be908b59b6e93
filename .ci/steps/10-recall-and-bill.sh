#!/usr/bin/env bash
# Recall and the bill, measured from outside, must stay at the level that docs/results.md reports.
set -euo pipefail

"$PYTHON" .ci/checks/recall_and_bill.py ../shared/eval/score.py
