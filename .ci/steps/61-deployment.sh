#!/bin/bash
# What can be checked of deploy/ without a container engine, a cluster or a running systemd.
set -euo pipefail
tools=$(dirname "$PYTHON")

"$tools/hadolint" deploy/Dockerfile
"$tools/check-jsonschema" --builtin-schema vendor.compose-spec deploy/compose.yaml
"$tools/kubernetes-validate" --strict deploy/kubernetes/{policy,proxy,redis}.yaml

# `verify` wants the program to exist, and only warns about a key that it does not know.
unit=$SCRATCH/context-codec.service
sed "s|/usr/local/bin/context-codec|$CODEC_BIN|" deploy/systemd/context-codec.service >"$unit"
if ! findings=$(systemd-analyze verify "$unit" 2>&1) || grep -q context-codec <<<"$findings"; then
  echo "$findings"
  exit 1
fi
systemd-analyze security --offline=true --threshold=20 "$unit" | tail -n 1

"$CODEC_BIN" completions bash >"$SCRATCH/completions.bash"
offered=$(bash -c 'source "$1"; COMP_WORDS=(context-codec serve --over) COMP_CWORD=2
  "$(complete -p context-codec | sed -E "s/.*-F ([^ ]+).*/\1/")" context-codec --over serve
  echo "${COMPREPLY[*]}"' bash "$SCRATCH/completions.bash")
[ "$offered" = --overflow ] || { echo "bash completes --over to: $offered"; exit 1; }

"$PYTHON" .ci/checks/deployment.py
