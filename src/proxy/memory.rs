//! Shares `--memory-mb` out among the limits that together bound the process.

use super::Options;
use crate::engine::{self, COLD_WORK_FACTOR};

/// The binary, two tokenizers, the threads and what the allocator holds back.
const PROCESS_MB: u32 = 128;
/// What an open request or stream holds apart from its body.
const REQUEST_KB: u32 = 65;

/// Lowers each limit to its share. One that is lower already stays.
pub fn share_out(transport: &mut Options, state: &mut engine::Options) {
    let Some(total) = transport.memory_mb else { return };
    let sixteenths = |count: u32| (total - PROCESS_MB) / 16 * count;
    state.work_mb = sixteenths(8);
    state.cache_mb = state.cache_mb.min(sixteenths(4));
    // The requests that are kept for resending take half as much again.
    let buffered = transport.max_buffered_mb.unwrap_or(8 * transport.max_body_mb);
    transport.max_buffered_mb = Some(buffered.min(sixteenths(2)));
    transport.max_body_mb = transport.max_body_mb.min(state.work_mb / COLD_WORK_FACTOR as u32);
    transport.max_requests = transport.max_requests.min(sixteenths(1) * 1024 / REQUEST_KB);
}
