#!/usr/bin/env bash
# The same for chats, for clients that change their own history, and for small known faults.
set -euo pipefail

"$PYTHON" .ci/checks/carry_on.py ../shared/eval chat plain
"$PYTHON" .ci/checks/changing_history.py ../shared/eval
"$PYTHON" ../shared/eval/faults.py --bin "$CODEC_BIN"
