#!/bin/bash
# The binary as users get it, from the packaged crate and from Git, does its job outside the checkout.
set -euo pipefail
checkout=$PWD

# Debug builds in the checkout's target folder reuse the dependencies that the tests compiled.
# `cargo install` replaces target/debug/context-codec, which the next `cargo build` puts back.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$checkout/target}

cargo package --locked --allow-dirty --no-verify --quiet --target-dir "$SCRATCH/packaged"
tar -xzf "$SCRATCH"/packaged/package/context-codec-*.crate -C "$SCRATCH" --one-top-level=crate --strip-components=1
cd "$SCRATCH"
cargo install --quiet --debug --locked --root from-crate --path crate
rm -r crate
cargo install --quiet --debug --locked --root from-git --git "file://$checkout" context-codec

for root in from-crate from-git; do
  echo "installed $root"
  CODEC_BIN=$SCRATCH/$root/bin/context-codec "$PYTHON" "$checkout/.ci/checks/installed.py"
done
