#!/bin/bash
# The inspector's page: linted, type-checked, and used in headless Chromium.
# SCREENSHOTS=FOLDER also saves a picture of each view there; turns.png is the README's.
set -euo pipefail

npm install --prefix "$SCRATCH" --no-audit --no-fund --loglevel error @biomejs/biome@2.6.11 typescript@7.1.2
(
  cd src/inspector/page
  "$SCRATCH/node_modules/.bin/biome" ci --colors=off --error-on-warnings
  "$SCRATCH/node_modules/.bin/tsc"
)
"$PYTHON" .ci/checks/inspector.py
