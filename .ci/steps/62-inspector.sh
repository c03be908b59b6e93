#!/bin/bash
# The inspector in headless Chromium. SCREENSHOT=docs/inspector.png also saves a picture of it.
set -euo pipefail

"$PYTHON" .ci/checks/inspector.py
