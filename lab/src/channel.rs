//! Calls and answers between a lab's processes: JSON and descriptors, over a Unix socket.

use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;

use hopcache_engine::{Error, InputError, Observer};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, UnixCredentials, getsockopt, recv, recvmsg,
    sendmsg, sockopt,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::sys;

/// Changes with the calls and the shared state, since a lab can outlive the program that started it.
const PROTOCOL: u32 = 3;
/// The kernel passes 253 at most.
const DESCRIPTORS_PER_MESSAGE: usize = 250;

#[derive(Serialize, Deserialize)]
pub(crate) enum Answer<T> {
    /// So many steps are done, and more answers follow.
    Progress(u64),
    Done(T),
    Failed(String),
    /// The input is at fault.
    Refused(String),
    HookFailed(String),
}

impl<T> From<Result<T, Error>> for Answer<T> {
    fn from(outcome: Result<T, Error>) -> Self {
        match outcome {
            Ok(value) => Self::Done(value),
            Err(Error::Input(why)) => Self::Refused(why.to_string()),
            Err(Error::Hook(why)) => Self::HookFailed(why),
            Err(other) => Self::Failed(other.to_string()),
        }
    }
}

/// Tells a channel's other end of progress.
pub(crate) struct Progress<'a> {
    channel: &'a Channel,
    /// Several threads report, and their messages must not mix.
    told: std::sync::Mutex<u64>,
}

impl Observer for Progress<'_> {
    fn progress(&self, done: u64) {
        if let Ok(mut told) = self.told.lock()
            && done.abs_diff(*told) >= 16.max(*told / 200)
        {
            *told = done;
            let _ = self.channel.send(&Answer::<()>::Progress(done), &[]);
        }
    }
}

pub(crate) struct Channel(pub(crate) UnixStream);

impl Channel {
    pub(crate) fn pair() -> io::Result<(Self, Self)> {
        UnixStream::pair().map(|(ours, theirs)| (Self(ours), Self(theirs)))
    }

    pub(crate) fn progress(&self) -> Progress<'_> {
        Progress { channel: self, told: 0.into() }
    }

    pub(crate) fn answer(&self, outcome: Result<impl Serialize, Error>) -> io::Result<()> {
        self.send(&Answer::from(outcome), &[])
    }

    /// A frame is the protocol, the length of its JSON and the number of its descriptors. Then
    /// comes the JSON, and a byte for each group of descriptors.
    pub(crate) fn send(
        &self,
        message: &impl Serialize,
        descriptors: &[BorrowedFd<'_>],
    ) -> io::Result<()> {
        let json = serde_json::to_vec(message)?;
        let head = [PROTOCOL, json.len() as u32, descriptors.len() as u32].map(u32::to_be_bytes);
        (&self.0).write_all(&[head.as_flattened(), &json].concat())?;
        for group in descriptors.chunks(DESCRIPTORS_PER_MESSAGE) {
            let group: Vec<RawFd> = group.iter().map(AsRawFd::as_raw_fd).collect();
            let (byte, rights) = ([IoSlice::new(&[0])], [ControlMessage::ScmRights(&group)]);
            sendmsg::<()>(self.0.as_raw_fd(), &byte, &rights, MsgFlags::MSG_NOSIGNAL, None)?;
        }
        Ok(())
    }

    pub(crate) fn receive<T: DeserializeOwned>(&self) -> io::Result<(T, Vec<OwnedFd>)> {
        let mut head = [[0; 4]; 3];
        (&self.0).read_exact(head.as_flattened_mut())?;
        let [protocol, len, count] = head.map(u32::from_be_bytes);
        if protocol != PROTOCOL {
            return Err(io::Error::other(
                "another version of hopcache started it; only `down` works",
            ));
        }
        let mut json = Vec::new();
        (&self.0).take(len.into()).read_to_end(&mut json)?;
        let mut descriptors = Vec::new();
        while descriptors.len() < count as usize {
            self.receive_descriptors(&mut descriptors)?;
        }
        Ok((serde_json::from_slice(&json)?, descriptors))
    }

    fn receive_descriptors(&self, descriptors: &mut Vec<OwnedFd>) -> io::Result<()> {
        let (mut byte, mut space) = ([0], nix::cmsg_space!([RawFd; DESCRIPTORS_PER_MESSAGE]));
        let mut parts = [IoSliceMut::new(&mut byte)];
        let message = recvmsg::<()>(
            self.0.as_raw_fd(),
            &mut parts,
            Some(&mut space),
            MsgFlags::MSG_CMSG_CLOEXEC,
        )?;
        match message.cmsgs().map_err(|_| Errno::EMFILE)?.next() {
            Some(ControlMessageOwned::ScmRights(raw)) => descriptors.extend(sys::adopt(raw)),
            _ => return Err(io::ErrorKind::UnexpectedEof.into()),
        }
        Ok(())
    }

    /// Calls, and waits for the answer.
    pub(crate) fn call<T: DeserializeOwned>(&self, call: &impl Serialize) -> Result<T, Error> {
        Ok(self.exchange(call, &[], &())?.0)
    }

    /// Like [`Channel::call`], with descriptors both ways, and with progress.
    pub(crate) fn exchange<T: DeserializeOwned>(
        &self,
        call: &impl Serialize,
        descriptors: &[BorrowedFd<'_>],
        observer: &dyn Observer,
    ) -> Result<(T, Vec<OwnedFd>), Error> {
        self.send(call, descriptors).map_err(lost)?;
        self.await_answer(observer)
    }

    pub(crate) fn await_answer<T: DeserializeOwned>(
        &self,
        observer: &dyn Observer,
    ) -> Result<(T, Vec<OwnedFd>), Error> {
        let deadline = self.0.read_timeout()?.map(|timeout| std::time::Instant::now() + timeout);
        loop {
            if observer.is_cancelled() {
                return Err(Error::Interrupted);
            }
            let is_idle = matches!(
                poll(&mut [PollFd::new(self.as_fd(), PollFlags::POLLIN)], 100_u8),
                Ok(0) | Err(Errno::EINTR)
            );
            if is_idle && deadline.is_none_or(|deadline| std::time::Instant::now() < deadline) {
                continue;
            }
            match self.receive().map_err(lost)? {
                (Answer::Progress(done), _) => observer.progress(done),
                (Answer::Done(value), descriptors) => return Ok((value, descriptors)),
                (Answer::Refused(why), _) => return Err(InputError::new(why).into()),
                (Answer::HookFailed(why), _) => return Err(Error::Hook(why)),
                (Answer::Failed(why), _) => return Err(Error::Lab(why)),
            }
        }
    }

    /// Whether there is something to read, or else whether the other end has gone.
    pub(crate) fn peek(&self) -> io::Result<bool> {
        Ok(recv(self.0.as_raw_fd(), &mut [0], MsgFlags::MSG_PEEK | MsgFlags::MSG_DONTWAIT)? > 0)
    }

    /// Fails if the other end has gone.
    pub(crate) fn check(&self) -> Result<(), Error> {
        match self.peek() {
            Ok(false) => Err(lost(io::ErrorKind::UnexpectedEof.into())),
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(lost(error)),
            _ => Ok(()),
        }
    }

    pub(crate) fn peer(&self) -> io::Result<UnixCredentials> {
        Ok(getsockopt(&self.0, sockopt::PeerCredentials)?)
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

fn lost(error: io::Error) -> Error {
    use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    Error::Lab(match error.kind() {
        BrokenPipe | ConnectionReset | UnexpectedEof => "the lab has gone down".into(),
        _ => format!("cannot talk to the lab: {error}"),
    })
}
