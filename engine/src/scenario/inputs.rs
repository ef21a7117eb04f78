//! Telling whether a map or a trace is the one that an earlier run read.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use super::{Scenario, keys};

/// A short run on a huge trace must not wait for all of it to be read.
const FINGERPRINTED_BYTES: u64 = 64 << 20;

pub fn digest(source: impl Read) -> io::Result<String> {
    let (mut source, mut hash) = (BufReader::with_capacity(1 << 16, source), Xxh3::new());
    while let block @ [_, ..] = source.fill_buf()? {
        let length = block.len();
        hash.update(block);
        source.consume(length);
    }
    Ok(format!("{:032x}", hash.digest128()))
}

/// A pipe has none, since it can be read only once.
fn fingerprint(path: &Path) -> Option<String> {
    let length = path.metadata().ok().filter(|file| file.is_file())?.len();
    let head = File::open(path).ok()?.take(FINGERPRINTED_BYTES);
    Some(format!("{length}:{}", digest(head).ok()?))
}

impl Scenario {
    /// By key, the fingerprint of each file that a run reads. `notes` takes those that differ from
    /// what the result that is being repeated says.
    pub(crate) fn fingerprints(&self, notes: &mut Vec<String>) -> BTreeMap<String, String> {
        notes.extend(self.notes.iter().cloned());
        let mut fingerprints = BTreeMap::new();
        for &key in keys::INPUTS {
            let [.., path] = self.settings.given(key) else { continue };
            let Some(found) = fingerprint(Path::new(path)) else { continue };
            if self.recorded.get(key).is_some_and(|recorded| *recorded != found) {
                notes.push(format!(
                    "{path} has changed since the result was made, so this run is no repeat of it"
                ));
            }
            fingerprints.insert(key.to_owned(), found);
        }
        fingerprints
    }
}
