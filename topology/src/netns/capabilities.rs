//! Passing a user namespace's capabilities on to the programs that a process runs.
#![allow(unsafe_code)]

use nix::errno::Errno;

/// `_LINUX_CAPABILITY_VERSION_3`, which has each set in two words.
const VERSION: u32 = 0x2008_0522;

#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Sets {
    effective: u32,
    permitted: u32,
    inheritable: u32,
}

/// Makes all of this thread's capabilities ambient. Else only user 0 keeps them across `exec`.
pub(super) fn keep_across_exec() -> nix::Result<()> {
    let call = |number, sets: &mut [Sets; 2]| {
        let mut header = [VERSION, 0];
        // SAFETY: for this version both calls touch just a header of two words and two `Sets`.
        Errno::result(unsafe { libc::syscall(number, header.as_mut_ptr(), sets.as_mut_ptr()) })
    };
    let mut sets = [Sets::default(); 2];
    call(libc::SYS_capget, &mut sets)?;
    sets.iter_mut().for_each(|word| word.inheritable = word.permitted);
    call(libc::SYS_capset, &mut sets)?;
    let mut held = (0..64).filter(|bit| sets[bit / 32].permitted >> (bit % 32) & 1 == 1);
    held.try_for_each(|capability: usize| {
        let raise = libc::PR_CAP_AMBIENT_RAISE as usize;
        // SAFETY: it takes integers, and touches no memory.
        let status =
            unsafe { libc::prctl(libc::PR_CAP_AMBIENT, raise, capability, 0_usize, 0_usize) };
        Errno::result(status).map(drop)
    })
}
