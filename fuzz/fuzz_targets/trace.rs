//! Any bytes are read as a trace, or refused, with no panic and in bounded time and memory.
#![no_main]

mod as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    as_file::with(bytes, |path| {
        let _ = hopcache_workload::trace::summarise(path.as_ref(), &Default::default(), |_| {});
    });
});
