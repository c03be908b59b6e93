#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| context_codec::fuzzing::chat_body(data));
