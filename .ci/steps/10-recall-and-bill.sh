#!/usr/bin/env bash
# Recall on the labelled suites, measured from outside, must stay above its floor.
set -euo pipefail

"$PYTHON" .ci/checks/recall_and_bill.py ../shared/eval/score.py
