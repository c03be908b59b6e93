#!/usr/bin/env bash
# Replicas share state through Debian's Redis, also over TLS, and outlive its faults.
set -euo pipefail
exec "$PYTHON" .ci/checks/replicas.py
