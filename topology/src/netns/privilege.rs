//! Getting the right to make network namespaces, as root or through a user namespace.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::stat::{fstat, stat};
use nix::sys::wait::waitpid;
use nix::unistd::{ForkResult, fork, getegid, geteuid, pipe2};
use socket2::{Domain, Protocol, Socket, Type};

use super::netlink::Netlink;
use super::plan::End;
use super::{cannot, capabilities, namespace, request};
use crate::LinkIndex;

const OWN_USER_NAMESPACE: &str = "/proc/self/ns/user";

/// How a process comes to be allowed to build a lab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privilege {
    /// It has the capabilities already.
    Root,
    /// It has them in a user namespace of its own.
    UserNamespace,
}

impl Privilege {
    /// The user namespace that [`join`] needs, if there is one. Call it after [`acquire`].
    pub fn user_namespace(self) -> io::Result<Option<OwnedFd>> {
        match self {
            Self::Root => Ok(None),
            Self::UserNamespace => Ok(Some(File::open(OWN_USER_NAMESPACE)?.into())),
        }
    }
}

/// Why this machine does not let this user build a lab.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Refusal {
    /// What failed, and how.
    pub cause: String,
    /// What the user can do about it.
    pub remedy: &'static str,
}

/// Finds out what [`acquire`] would do, by trying it in a child process. This one is unchanged.
pub fn probe() -> Result<Privilege, Refusal> {
    // Root in a container may lack the capabilities, and still be allowed a user namespace.
    if geteuid().is_root() && in_child(rehearse).is_ok() {
        return Ok(Privilege::Root);
    }
    in_child(|| enter_user_namespace().and_then(|()| rehearse()))?;
    Ok(Privilege::UserNamespace)
}

/// Lets this process build a [`Network`](super::Network). It must have only one thread.
///
/// Unless it is root, it moves into a new user namespace, where it has every capability and
/// passes them on to the programs that it runs. It keeps its user, its group and the host's
/// network. A machine that refuses leaves it as it was.
pub fn acquire() -> Result<Privilege, Refusal> {
    // There is no way out of a user namespace, so find out first whether one will be of use.
    let privilege = probe()?;
    if privilege == Privilege::UserNamespace {
        enter_user_namespace()?;
    }
    Ok(privilege)
}

/// Moves this process into a node's namespace, given [`Privilege::user_namespace`] and
/// [`Network::namespace`](super::Network::namespace). It must have only one thread.
pub fn join(user: Option<BorrowedFd<'_>>, net: BorrowedFd<'_>) -> io::Result<()> {
    if let Some(user) = user {
        let (theirs, ours) = (fstat(user)?, stat(OWN_USER_NAMESPACE)?);
        // The kernel refuses a process that is inside already, as a shell in the lab is.
        if (theirs.st_dev, theirs.st_ino) != (ours.st_dev, ours.st_ino) {
            setns(user, CloneFlags::CLONE_NEWUSER)
                .map_err(cannot("enter the lab's user namespace"))?;
            capabilities::keep_across_exec().map_err(cannot("keep the lab's capabilities"))?;
        }
    }
    namespace::enter(net)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Fork,
    UserNamespace,
    MapUser,
    NetworkNamespace,
    Configure,
    Veth,
    RawSocket,
}

impl Step {
    const ALL: [Self; 7] = [
        Self::Fork,
        Self::UserNamespace,
        Self::MapUser,
        Self::NetworkNamespace,
        Self::Configure,
        Self::Veth,
        Self::RawSocket,
    ];

    fn failed<E: Into<io::Error>>(self) -> impl Fn(E) -> Failure {
        move |error| Failure(self, error.into().raw_os_error().map_or(Errno::EIO, Errno::from_raw))
    }

    fn action(self) -> &'static str {
        match self {
            Self::Fork => "try namespaces in a child process",
            Self::UserNamespace => "create a user namespace",
            Self::MapUser => "set up a new user namespace",
            Self::NetworkNamespace => "create a network namespace",
            Self::Configure => "write a new namespace's settings in /proc/sys/net",
            Self::Veth => "create a veth link",
            Self::RawSocket => "open a raw socket in a new namespace",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Failure(Step, Errno);

impl Failure {
    fn remedy(self, in_container: bool, sysctl_is: impl Fn(&str, &str) -> bool) -> &'static str {
        match self {
            Self(Step::Fork, _) => {
                "check the limit on processes (ulimit -u) and any seccomp filter"
            }
            Self(Step::UserNamespace, Errno::ENOSPC) => {
                "run as root, or raise the sysctl user.max_user_namespaces"
            }
            Self(Step::NetworkNamespace, Errno::ENOSPC) => {
                "raise the sysctl user.max_net_namespaces"
            }
            Self(Step::UserNamespace, Errno::EINVAL) => {
                "run as root: an ordinary user needs a kernel with user namespaces, and a process \
                 with one thread"
            }
            Self(Step::Veth, Errno::EOPNOTSUPP) => "load the kernel's veth module: modprobe veth",
            Self(Step::Configure, Errno::EROFS) => {
                "/proc/sys is read-only: start the container with --privileged"
            }
            // A container sees its host's sysctls, but what refuses there is its own profile.
            _ if in_container => {
                "start the container with --privileged: its seccomp and AppArmor profiles refuse \
                 namespaces"
            }
            _ if sysctl_is("kernel/apparmor_restrict_unprivileged_userns", "1") => {
                "run as root, give hopcache an AppArmor profile that allows userns, or set the \
                 sysctl kernel.apparmor_restrict_unprivileged_userns to 0"
            }
            _ if sysctl_is("kernel/unprivileged_userns_clone", "0") => {
                "run as root, or set the sysctl kernel.unprivileged_userns_clone to 1"
            }
            _ => "run as root, and start a container with --privileged",
        }
    }
}

impl From<Failure> for Refusal {
    fn from(failure @ Failure(step, errno): Failure) -> Self {
        let sysctl_is = |name: &str, value: &str| {
            fs::read_to_string(format!("/proc/sys/{name}")).is_ok_and(|text| text.trim() == value)
        };
        let cause = format!("cannot {}: {}", step.action(), errno.desc());
        Self { cause, remedy: failure.remedy(in_container(), sysctl_is) }
    }
}

/// Docker and Podman each leave a file, and others set a variable.
fn in_container() -> bool {
    ["/.dockerenv", "/run/.containerenv"].iter().any(|mark| std::path::Path::new(mark).exists())
        || ["container", "KUBERNETES_SERVICE_HOST"]
            .iter()
            .any(|name| std::env::var_os(name).is_some())
}

fn enter_user_namespace() -> Result<(), Failure> {
    let (user, group) = (geteuid(), getegid());
    unshare(CloneFlags::CLONE_NEWUSER).map_err(Step::UserNamespace.failed())?;
    // Not user 0: as that, tcpdump insists on changing its groups, which is denied here.
    fs::write("/proc/self/uid_map", format!("{user} {user} 1"))
        .and_then(|()| fs::write("/proc/self/setgroups", "deny"))
        .and_then(|()| fs::write("/proc/self/gid_map", format!("{group} {group} 1")))
        .and_then(|()| Ok(capabilities::keep_across_exec()?))
        .map_err(Step::MapUser.failed())
}

/// Does once, in a namespace of its own, each kind of thing that a lab needs a right to.
fn rehearse() -> Result<(), Failure> {
    unshare(CloneFlags::CLONE_NEWNET).map_err(Step::NetworkNamespace.failed())?;
    namespace::configure().map_err(Step::Configure.failed())?;
    let add_veth = || {
        let here = File::open("/proc/thread-self/ns/net")?;
        let [near, far] = End::both(LinkIndex(0)).map(End::wire_port);
        Netlink::open()?.apply([request::add_veth(near, far, here.as_fd())])
    };
    add_veth().map_err(Step::Veth.failed())?;
    Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::UDP)).map_err(Step::RawSocket.failed())?;
    Ok(())
}

#[allow(unsafe_code)]
fn in_child(trial: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    // Non-blocking, because another thread's child may inherit the pipe and hold it open.
    let pipe = pipe2(OFlag::O_CLOEXEC | OFlag::O_NONBLOCK).map_err(Step::Fork.failed())?;
    let (mut reader, mut writer) = (File::from(pipe.0), File::from(pipe.1));
    // SAFETY: the child takes no lock that another thread could hold. It uses only system calls
    // and the allocator, which the C library keeps usable across `fork`.
    let child = match unsafe { fork() }.map_err(Step::Fork.failed())? {
        ForkResult::Parent { child } => child,
        ForkResult::Child => {
            let verdict =
                trial().map_or_else(|failure| [failure.0 as u8, failure.1 as u8], |()| [0, 0]);
            let status = i32::from(writer.write_all(&verdict).is_err());
            // SAFETY: it ends the child without running the parent's destructors or exit handlers.
            unsafe { libc::_exit(status) }
        }
    };
    while waitpid(child, None) == Err(Errno::EINTR) {}
    let mut verdict = [0; 2];
    reader.read_exact(&mut verdict).map_err(|_| Failure(Step::Fork, Errno::ECANCELED))?;
    match verdict {
        [_, 0] => Ok(()),
        [step, errno] => Err(Failure(Step::ALL[usize::from(step)], Errno::from_raw(errno.into()))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_childs_verdict_reaches_the_parent() {
        assert_eq!(in_child(|| Ok(())), Ok(()));
        for failure in Step::ALL.map(|step| Failure(step, Errno::EOPNOTSUPP)) {
            assert_eq!(in_child(|| Err(failure)), Err(failure));
        }
    }

    #[test]
    fn apparmor_is_blamed_only_where_it_restricts() {
        let refused = Failure(Step::MapUser, Errno::EPERM);
        let ubuntu = |name: &str, value: &str| name.contains("apparmor") && value == "1";
        assert!(refused.remedy(false, ubuntu).contains("AppArmor"));
        assert!(!refused.remedy(false, |_, _| false).contains("AppArmor"));
        assert!(Failure(Step::Veth, Errno::EOPNOTSUPP).remedy(false, ubuntu).contains("modprobe"));
    }
}
