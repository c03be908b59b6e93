#!/bin/bash
# The binary as users get it, from the packaged crate and from Git, does its job outside the checkout.
set -euo pipefail
checkout=$PWD

# Both installs reuse the dependencies of the release build.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$checkout/target}

cargo package --locked --allow-dirty --no-verify --quiet --target-dir "$SCRATCH/packaged"
tar -xzf "$SCRATCH"/packaged/package/context-codec-*.crate -C "$SCRATCH" --one-top-level=crate --strip-components=1
cd "$SCRATCH"
cargo install --quiet --locked --root from-git --git "file://$checkout" context-codec \
  --config profile.release.package.context-codec.opt-level=0
# Cargo reuses the release build of this crate too, unless the package lacks a file that the build
# read. It comes last, so that the optimized binary is the one left in the target folder.
cargo install --quiet --locked --root from-crate --path crate
rm -r crate

for root in from-crate from-git; do
  echo "installed $root"
  CODEC_BIN=$SCRATCH/$root/bin/context-codec "$PYTHON" "$checkout/.ci/checks/installed.py"
done
