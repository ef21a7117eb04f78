//! The state folder, where a lab has a socket and a log.
//!
//! The log is also the lab's lock. Every process of the lab has it as standard error, so the lock
//! is free just when the last of them has gone, however that came about.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use hopcache_engine::{Error, InputError};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};

use crate::calls::Call;
use crate::channel::Channel;

/// Overrides where the folder is.
pub(crate) const VARIABLE: &str = "HOPCACHE_STATE_DIR";
const MAX_NAME: usize = 64;
/// How long a lab may take to go.
const TIMEOUT: Duration = Duration::from_secs(30);

/// One lab's place in the folder.
pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    name: String,
}

impl Folder {
    /// Makes the folder if need be, and checks that it is this user's alone.
    pub(crate) fn open(name: &str) -> Result<Self, Error> {
        let plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        if !(1..=MAX_NAME).contains(&name.len())
            || !name.chars().all(plain)
            || name.starts_with(['.', '-'])
        {
            let rule = format!(
                "up to {MAX_NAME} letters, digits, dots, dashes and underscores, and start with \
                 no dot or dash"
            );
            return Err(InputError::new(format!(
                "lab: {name:?} is not valid: a name may have {rule}"
            ))
            .into());
        }
        let path = std::path::absolute(location())?;
        let unusable = |why: &dyn std::fmt::Display| {
            Error::Lab(format!(
                "cannot use the state folder {}: {why}; set {VARIABLE} to another",
                path.display()
            ))
        };
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .map_err(|why| unusable(&why))?;
        let found = fs::symlink_metadata(&path).map_err(|why| unusable(&why))?;
        if !found.is_dir() || found.uid() != geteuid().as_raw() {
            return Err(unusable(&"it is a link, or another user's"));
        }
        if found.mode() & 0o022 != 0 {
            return Err(unusable(&"other users may write to it"));
        }
        Ok(Self { path, name: name.to_owned() })
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.path.join(format!("{}.sock", self.name))
    }

    pub(crate) fn log(&self) -> PathBuf {
        self.path.join(format!("{}.log", self.name))
    }

    /// `None` if no supervisor listens.
    pub(crate) fn connect(&self) -> io::Result<Option<Channel>> {
        use io::ErrorKind::{ConnectionRefused, NotFound};
        match by_short_path(&self.socket(), |path| UnixStream::connect(path)) {
            Err(error) if matches!(error.kind(), NotFound | ConnectionRefused) => Ok(None),
            stream => Ok(Some(Channel(stream?))),
        }
    }

    fn try_lock(&self) -> io::Result<Option<File>> {
        let log = OpenOptions::new().create(true).append(true).mode(0o600).open(self.log())?;
        match log.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            locked => locked?,
        }
        // `down` may have removed the file meanwhile.
        let inode = log.metadata()?.ino();
        Ok(fs::metadata(self.log()).is_ok_and(|named| named.ino() == inode).then_some(log))
    }

    /// Takes the name for a new lab, and returns its empty log.
    pub(crate) fn claim(&self) -> Result<File, Error> {
        let answers =
            |channel: Channel| channel.call::<serde::de::IgnoredAny>(&Call::Processes).is_ok();
        let claimed = poll(TIMEOUT, || match self.try_lock()? {
            // A lab that is on its way out no longer answers.
            None => Ok(self.connect()?.is_some_and(answers).then_some(None)),
            log => Ok(Some(log)),
        })?;
        let Some(log) = claimed.flatten() else {
            let name = &self.name;
            return Err(Error::Lab(format!(
                "a lab called {name} is up already; end it with `hopcache down --lab {name}`, or \
                 choose another name with --lab"
            )));
        };
        log.set_len(0)?;
        let _ = fs::remove_file(self.socket());
        Ok(log)
    }

    /// Removes the files, unless a lab has them.
    pub(crate) fn tidy(&self) -> bool {
        let lock = self.try_lock().ok().flatten();
        lock.inspect(|_| {
            [self.socket(), self.log()].iter().for_each(|path| drop(fs::remove_file(path)))
        })
        .is_some()
    }

    /// Ends the lab, waits until its last process has gone, and says whether there was one.
    pub(crate) fn clear(&self) -> Result<bool, Error> {
        let mut found = false;
        let gone = poll(2 * TIMEOUT, || {
            // The socket tells who listens, so no stored process id can be out of date.
            let peer = self.connect()?.map(|channel| channel.peer()).transpose()?;
            if let Some(pid) = peer.map(|peer| peer.pid()).filter(|pid| *pid > 0) {
                found = true;
                end(Pid::from_raw(pid))?;
            }
            Ok(self.tidy().then_some(()))
        })?;
        gone.ok_or_else(|| {
            Error::Lab(format!(
                "some process of lab {} still holds {}",
                self.name,
                self.log().display()
            ))
        })?;
        Ok(found)
    }
}

fn location() -> PathBuf {
    let variable =
        |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    // After `su`, this may still name the last user's folder.
    let ours = |folder: &PathBuf| {
        fs::metadata(folder).is_ok_and(|found| found.uid() == geteuid().as_raw())
    };
    let runtime = variable("XDG_RUNTIME_DIR").filter(ours).map(|folder| folder.join("hopcache"));
    variable(VARIABLE).or(runtime).unwrap_or_else(|| format!("/tmp/hopcache-{}", geteuid()).into())
}

/// A socket's address holds 107 bytes, and a path to its folder may have more.
pub(crate) fn by_short_path<T>(
    socket: &Path,
    open: impl FnOnce(&Path) -> io::Result<T>,
) -> io::Result<T> {
    let folder = File::open(socket.parent().unwrap_or(socket))?;
    open(
        &Path::new("/proc/self/fd")
            .join(folder.as_raw_fd().to_string())
            .join(socket.file_name().unwrap_or_default()),
    )
}

/// Asks a supervisor to end, and insists if it does not.
pub(crate) fn end(supervisor: Pid) -> io::Result<()> {
    let has_ended = || {
        let stat = fs::read_to_string(format!("/proc/{supervisor}/stat")).unwrap_or_default();
        // Its first thread shows as dead while the others still hold its descriptors.
        let threads = fs::read_dir(format!("/proc/{supervisor}/task")).map_or(0, Iterator::count);
        Ok((threads <= 1 && stat.rsplit_once(") ").is_none_or(|(_, rest)| rest.starts_with('Z')))
            .then_some(()))
    };
    for signal in [Signal::SIGTERM, Signal::SIGKILL] {
        let _ = kill(supervisor, signal).and_then(|()| kill(supervisor, Signal::SIGCONT));
        if poll(TIMEOUT / 2, has_ended)?.is_some() {
            break;
        }
    }
    Ok(())
}

/// Tries until there is an outcome, or `timeout` has passed.
pub(crate) fn poll<T>(
    timeout: Duration,
    mut attempt: impl FnMut() -> io::Result<Option<T>>,
) -> io::Result<Option<T>> {
    let deadline = Instant::now() + timeout;
    loop {
        let outcome = attempt()?;
        if outcome.is_some() || Instant::now() >= deadline {
            return Ok(outcome);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}
