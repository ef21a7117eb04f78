//! The bytes of objects. They follow from the header, so that any client can check them.

use super::Header;

const OBJECT: u64 = 0x9e37_79b9_7f4a_7c15;
const SERVER: u64 = 0xbf58_476d_1ce4_e5b9;
const REVISION: u64 = 0x94d0_49bb_1331_11eb;
const STEP: u64 = 0x2545_f491_4f6c_dd1d;

/// The words of the segment that `header` names, without end.
fn words(header: &Header) -> impl Iterator<Item = [u8; 8]> + use<> {
    let first = (header.key.id.0.wrapping_mul(OBJECT))
        .wrapping_add(u64::from(header.key.server.address().to_bits()).wrapping_mul(SERVER))
        .wrapping_add(u64::from(header.stamp.revision).wrapping_mul(REVISION));
    (u64::from(header.offset / 8)..)
        .map(move |i| first.wrapping_add(i.wrapping_mul(STEP)).to_be_bytes())
}

/// Appends the segment that `header` names.
pub fn write(header: &Header, out: &mut Vec<u8>) {
    let (start, len) = (out.len(), header.segment_len());
    out.resize(start + len.next_multiple_of(8), 0);
    let (chunks, _) = out[start..].as_chunks_mut::<8>();
    chunks.iter_mut().zip(words(header)).for_each(|(chunk, word)| *chunk = word);
    out.truncate(start + len);
}

/// Whether `payload` is the segment that `header` names.
pub fn verify(header: &Header, payload: &[u8]) -> bool {
    let (chunks, tail) = payload.as_chunks::<8>();
    let mut words = words(header);
    payload.len() == header.segment_len()
        && chunks.iter().zip(&mut words).all(|(chunk, word)| *chunk == word)
        && words.next().is_some_and(|word| word.starts_with(tail))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{NodeId, ObjectId, ObjectKey};

    #[test]
    fn a_change_to_any_byte_or_to_the_object_is_noticed() {
        let key = ObjectKey { id: ObjectId(7), server: NodeId(3) };
        let header = Header::request(0, key, 21);
        let mut bytes = Vec::new();
        write(&header, &mut bytes);
        assert!(verify(&header, &bytes));

        for at in 0..21 {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1;
            assert!(!verify(&header, &damaged), "byte {at}");
        }
        assert!(!verify(&header, &bytes[..20]));
        assert!(!verify(&Header::request(0, ObjectKey { server: NodeId(4), ..key }, 21), &bytes));
    }
}
