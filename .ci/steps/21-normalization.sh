#!/usr/bin/env bash
# The lexicons' examples, the paper's normalization table, and the commitments of its two prompts.
set -euo pipefail

"$CODEC_BIN" lexicon check
"$PYTHON" .ci/checks/normalization.py ../shared/paper
