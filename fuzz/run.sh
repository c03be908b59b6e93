#!/bin/bash
# Usage: fuzz/run.sh SECONDS [TARGET...]
# Fuzzes each target (all by default) on stable Rust. Only this project's code is instrumented, so
# the fuzzer spends its time there and not in the dependencies.
set -euo pipefail

# Cargo calls this script again in place of the compiler.
if [[ -n ${FUZZ_WRAPS_RUSTC:-} ]]; then
  if [[ ${CARGO_PKG_NAME:-} == context-codec* ]]; then
    exec "$@" --cfg fuzzing -C opt-level=1 -C debug-assertions -C passes=sancov-module \
      -C llvm-args=-sanitizer-coverage-level=3 -C llvm-args=-sanitizer-coverage-inline-8bit-counters \
      -C llvm-args=-sanitizer-coverage-pc-table -C llvm-args=-sanitizer-coverage-trace-compares
  fi
  exec "$@"
fi

seconds=${1:?usage: fuzz/run.sh SECONDS [TARGET...]}
shift
cd "$(dirname "$0")"
targets=("$@")
[[ $# -gt 0 ]] || mapfile -t targets < <(ls seeds)

# Starting from the project's lock file gives the versions that it ships with.
[[ Cargo.lock -nt ../Cargo.lock ]] || cp ../Cargo.lock .
FUZZ_WRAPS_RUSTC=1 RUSTC_WRAPPER="$PWD/run.sh" cargo build --target-dir target "${targets[@]/#/--bin=}"

status=0
for target in "${targets[@]}"; do
  mkdir -p "corpus/$target" "artifacts/$target"
  "target/debug/$target" -max_total_time="$seconds" -max_len=4096 -timeout=20 \
    -artifact_prefix="artifacts/$target/" "corpus/$target" "seeds/$target" || status=1
done
exit "$status"
