#!/usr/bin/env bash
# `replay` must tell a person what the outside scorer measures.
set -euo pipefail

"$PYTHON" .ci/checks/replay_figures.py ../shared/eval
