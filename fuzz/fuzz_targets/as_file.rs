//! The readers take paths, so that the fuzzer also reaches their decompression and decoding.

use std::io::Write;

pub(crate) fn with(bytes: &[u8], read: impl FnOnce(&str)) {
    let mut file = tempfile::Builder::new().prefix("input").rand_bytes(8).tempfile().unwrap();
    file.write_all(bytes).unwrap();
    read(file.path().to_str().unwrap());
}
