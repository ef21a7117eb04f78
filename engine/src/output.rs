//! Output files that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nix::fcntl::{AT_FDCWD, AtFlags};
use tempfile::{Builder, TempPath};

use crate::error::InputError;

/// A file that takes its name on [`OutputFile::finish`], and leaves nothing behind before that.
/// Its errors name it. A device or a pipe is written directly.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    staging: Staging,
}

enum Staging {
    Direct,
    /// With no name, not even SIGKILL leaves a partial file.
    Unnamed,
    /// For file systems without `O_TMPFILE`.
    Named(TempPath),
}

impl OutputFile {
    /// Starts the file, so that an unwritable path fails before any work is done.
    pub fn create(path: &Path) -> io::Result<Self> {
        Self::open(path).map_err(|error| named(path, error))
    }

    /// Writes a whole file.
    pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> io::Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(contents.as_ref())?;
        file.finish()
    }

    fn open(path: &Path) -> io::Result<Self> {
        let (file, staging, path) = if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            (OpenOptions::new().write(true).open(path)?, Staging::Direct, path.to_owned())
        } else {
            // Replace the target of a symbolic link, not the link.
            let path = fs::canonicalize(path).unwrap_or_else(|_| resolved(path));
            let mut options = OpenOptions::new();
            match options.write(true).custom_flags(libc::O_TMPFILE).open(folder(&path)) {
                Ok(file) => (file, Staging::Unnamed, path),
                Err(_) => {
                    let made =
                        Builder::new().make_in(folder(&path), |name| File::create_new(name))?;
                    let (file, name) = made.into_parts();
                    (file, Staging::Named(name), path)
                }
            }
        };
        Ok(Self { path, writer: BufWriter::with_capacity(1 << 16, file), staging })
    }

    /// A folder with room for what is to go into this file.
    pub(crate) fn spool_folder(&self) -> PathBuf {
        match self.staging {
            Staging::Direct => std::env::temp_dir(),
            _ => folder(&self.path).to_owned(),
        }
    }

    /// Puts the file in place.
    pub fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        let staged = match self.staging {
            Staging::Direct => return Ok(()),
            Staging::Named(name) => Ok(name),
            Staging::Unnamed => {
                let open = format!("/proc/self/fd/{}", self.writer.get_ref().as_raw_fd());
                let link = |name: &Path| {
                    let follow = AtFlags::AT_SYMLINK_FOLLOW;
                    Ok(nix::unistd::linkat(AT_FDCWD, open.as_str(), AT_FDCWD, name, follow)?)
                };
                Builder::new().make_in(folder(&self.path), link).map(|made| made.into_temp_path())
            }
        };
        staged
            .and_then(|name| Ok(name.persist(&self.path)?))
            .map_err(|error| named(&self.path, error))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|error| named(&self.path, error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| named(&self.path, error))
    }
}

/// Refuses outputs that would replace an input or each other, with links resolved. Each path comes
/// with what the user calls it.
pub fn check_distinct(
    inputs: &[(&str, &Path)],
    outputs: &[(&str, &Path)],
) -> Result<(), InputError> {
    for (at, (output, path)) in outputs.iter().enumerate() {
        let Some(target) = identity(path) else { continue };
        let is_same = |(_, other): &&(&str, &Path)| identity(other).as_ref() == Some(&target);
        let name = path.display();
        if let Some((input, _)) = inputs.iter().filter(|(_, path)| path.exists()).find(is_same) {
            return Err(InputError::new(format!(
                "{output}: {name} is the input given as {input}, and would be replaced; write to \
                 another file"
            )));
        }
        if let Some((other, _)) = outputs[..at].iter().find(is_same) {
            return Err(InputError::new(format!(
                "{output}: {name} is also the file of {other}; give each output its own"
            )));
        }
    }
    Ok(())
}

/// The inode of a file, or for one that does not exist yet that of its folder and its name there.
/// Devices and pipes have none, since they can be shared.
fn identity(path: &Path) -> Option<(u64, u64, PathBuf)> {
    match fs::metadata(path) {
        Ok(found) => found.is_file().then(|| (found.dev(), found.ino(), PathBuf::new())),
        Err(_) => {
            let path = resolved(path);
            let Ok(parent) = fs::metadata(folder(&path)) else {
                return Some((0, 0, std::path::absolute(path).ok()?));
            };
            Some((parent.dev(), parent.ino(), path.file_name()?.into()))
        }
    }
}

/// Where a chain of symbolic links ends, even if nothing is there.
fn resolved(path: &Path) -> PathBuf {
    let target = |link: &PathBuf| Some(folder(link).join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), target).take(40).last().unwrap_or_default()
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unfinished_file_leaves_the_old_one_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        OutputFile::write(&path, "old").unwrap();

        let mut file = OutputFile::create(&path).unwrap();
        file.write_all(b"new").unwrap();
        file.flush().unwrap();
        drop(file);

        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
