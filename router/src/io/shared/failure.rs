//! What a node's hook said when it failed. It must reach the user, or the node would pass for a
//! dead router.

use std::sync::atomic::Ordering::SeqCst;

use super::{SharedState, Word};

pub(super) const START: usize = 32;
pub(super) const WORDS: usize = 2048;
/// The word is 0, this while the text is being written, and then the text's length.
const WRITING: u64 = u64::MAX;

impl SharedState {
    /// Records a failure, unless one is waiting to be read. Of a long text it keeps the end.
    #[doc(hidden)]
    pub fn report_failure(&self, text: &str) {
        if self.word(Word::Failure).compare_exchange(0, WRITING, SeqCst, SeqCst).is_ok() {
            let bytes = &text.as_bytes()[text.len().saturating_sub(8 * WORDS)..];
            for (word, chunk) in self.words[START..].iter().zip(bytes.chunks(8)) {
                word.store(
                    u64::from_ne_bytes(std::array::from_fn(|at| {
                        chunk.get(at).copied().unwrap_or(0)
                    })),
                    SeqCst,
                );
            }
            self.word(Word::Failure).store(bytes.len().max(1) as u64, SeqCst);
        }
    }

    /// The failure that is waiting, if there is one.
    #[doc(hidden)]
    #[inline]
    pub fn take_failure(&self) -> Option<String> {
        let len = Some(self.word(Word::Failure).load(SeqCst))
            .filter(|len| ![0, WRITING].contains(len))?;
        let bytes =
            self.words[START..][..WORDS].iter().flat_map(|word| word.load(SeqCst).to_ne_bytes());
        let text = String::from_utf8_lossy(&Vec::from_iter(bytes.take(len as usize))).into_owned();
        self.word(Word::Failure).store(0, SeqCst);
        Some(text)
    }
}
