//! How long work tells its user what is going on.

/// Takes notes and progress. `()` ignores them.
pub trait Observer: Sync {
    /// Something that the user should know.
    fn note(&self, _text: &str) {}

    /// A new stage of the work has begun, of `total` steps if that is known.
    fn stage(&self, _label: &str, _total: Option<u64>) {}

    /// So many steps of the stage are done.
    fn progress(&self, _done: u64) {}

    /// Whether to stop, as after Ctrl-C. It is asked often, from any thread.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}
