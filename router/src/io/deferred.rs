//! Control messages that wait until their receiver wakes for another reason.
//!
//! Waking a process costs far more than a packet does, and a directory matters only when a node
//! next decides something. So the sender marks a message that its scheme says can wait, the kernel sorts it into a second
//! socket, and the receiver empties that one before it handles anything else.

use std::io;

use libc::{
    BPF_ABS, BPF_B, BPF_H, BPF_IND, BPF_JEQ, BPF_JGT, BPF_JSET, BPF_LD, BPF_LDX, BPF_LEN, BPF_MSH,
    BPF_RET, BPF_W, SKF_AD_OFF, SKF_AD_RANDOM,
};
use socket2::{SockFilter, Socket};

use super::kernel::{self, instruction, jump};
use crate::NodeId;
use crate::wire::{MAGIC, Port};

/// The place of the type of service in an IP header.
const SERVICE: usize = 1;
/// The mark: the Lower Effort code point of RFC 8622.
const LOWER_EFFORT: u8 = 1 << 2;
/// One in so many wakes the process all the same, as does any long one, so that even the smallest
/// socket buffer is emptied in time.
const RING_ONE_IN: u32 = 16;
const LONG: u32 = 1200;
/// For that, the process's main socket gets a copy that is cut to this length.
pub(super) const RING_LEN: usize = 1;
/// A flood must not keep the process from its other work.
pub(super) const MAX_BATCHES: usize = 1024;

/// Marks a datagram for its receiver's second socket. The kernel renews the header's checksum.
pub(super) fn mark(datagram: &mut [u8]) {
    datagram[SERVICE] = LOWER_EFFORT;
}

/// A socket filter that runs `then` on a node's deferred messages, and `otherwise` on all else.
fn sorting(node: NodeId, then: Vec<SockFilter>, otherwise: Vec<SockFilter>) -> Vec<SockFilter> {
    let tests = [
        (BPF_B | BPF_ABS, SERVICE as u32, LOWER_EFFORT.into()),
        (BPF_W | BPF_ABS, 16, node.address().to_bits()),
        (BPF_H | BPF_IND, 2, Port::NODE.0.into()),
        (BPF_H | BPF_IND, 8, u16::from_be_bytes(MAGIC).into()),
    ];
    let mut program = vec![instruction(BPF_LDX | BPF_B | BPF_MSH, 0)];
    for (left, (mode, offset, value)) in (0..tests.len()).rev().zip(tests) {
        let to_otherwise = (2 * left + then.len()) as u8;
        program.extend([instruction(BPF_LD | mode, offset), jump(BPF_JEQ, value, 0, to_otherwise)]);
    }
    program.into_iter().chain(then).chain(otherwise).collect()
}

/// Makes the filter of a node's main socket leave those alone, except to ring.
pub(super) fn beside(node: NodeId, filter: Vec<SockFilter>) -> Vec<SockFilter> {
    let ring = vec![
        instruction(BPF_LD | BPF_W | BPF_LEN, 0),
        jump(BPF_JGT, LONG, 2, 0),
        instruction(BPF_LD | BPF_W | BPF_ABS, (SKF_AD_OFF + SKF_AD_RANDOM) as u32),
        jump(BPF_JSET, RING_ONE_IN - 1, 1, 0),
        instruction(BPF_RET, RING_LEN as u32),
        instruction(BPF_RET, 0),
    ];
    sorting(node, ring, filter)
}

/// The second socket.
pub(super) fn socket(node: NodeId) -> io::Result<Socket> {
    let (all, nothing) = (instruction(BPF_RET, u32::MAX), instruction(BPF_RET, 0));
    kernel::filtered(&sorting(node, vec![all], vec![nothing]))
}
