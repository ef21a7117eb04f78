//! Holds every wire parser to the laws of the property tests, on bytes that the fuzzer chooses.
#![no_main]

use hopcache_router::wire;

#[path = "../../router/src/wire/tests/laws.rs"]
mod laws;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    laws::check_message(bytes);
    laws::check_datagram(bytes);
});
