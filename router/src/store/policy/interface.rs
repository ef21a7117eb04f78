//! The trait that a replacement policy implements.

use crate::ObjectKey;

/// A replacement policy: the order in which one store evicts its copies.
///
/// The store keeps the copies, their lifetimes and the capacity, and tells its policy of them.
/// [`PolicyDesign`](crate::PolicyDesign) has an example.
pub trait Policy: Send + 'static {
    /// Whether to store an object that is not in the store, and is small enough.
    fn admits(&mut self, _key: ObjectKey, _size: u32) -> bool {
        true
    }

    /// An object that is not in the store is about to be stored. Room is made next.
    fn arriving(&mut self, _key: ObjectKey, _size: u32) {}

    /// A copy that was not there before has been stored. `size` is in bytes.
    fn stored(&mut self, key: ObjectKey, size: u32);

    /// A copy has answered a request, or has been stored again.
    fn used(&mut self, _key: ObjectKey) {}

    /// A copy has left the store, for any reason, eviction included.
    fn removed(&mut self, key: ObjectKey);

    /// The copy to evict next. The store is not empty. Any other answer stops the run.
    fn victim(&mut self) -> Option<ObjectKey>;
}
