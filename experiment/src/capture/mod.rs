//! Writing and explaining packet captures.
