#!/usr/bin/env bash
# The paper's listings, its 18 token counts, its worked diff and its five injected errors.
set -euo pipefail

"$PYTHON" .ci/checks/notation.py ../shared/paper
