//! Whether a lab fits this machine, worked out before anything is built.

use std::fs;
use std::path::{Path, PathBuf};

use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::Graph;

/// The namespace, and the supervisor's sockets for the node's process, client and server.
const DESCRIPTORS_PER_NODE: u64 = 4;
/// A packed node has no process, and its sockets are spread over several.
const KIB_PER_PACKED_NODE: u64 = 400;
/// Descriptors, and processes or threads, that do not depend on the size of the lab.
const SPARE: u64 = 64;
/// The sockets that the supervisor of a packed lab is handing on.
const IN_TRANSIT: u64 = 600;
/// The kernel's share and that of an idle process, in KiB. Caches come on top.
const KIB_PER_NODE: u64 = 700;
const KIB_PER_LINK: u64 = 100;

/// A lab needs more of something than this machine allows.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a lab of {nodes} nodes needs {needed} {unit}, but {limit} allows {allowed}")]
pub struct LimitError {
    nodes: u64,
    needed: u64,
    unit: &'static str,
    limit: String,
    allowed: u64,
}

/// Raises this process's soft limits on descriptors and processes to its hard limits.
pub fn raise_limits() {
    for resource in [Resource::RLIMIT_NOFILE, Resource::RLIMIT_NPROC] {
        // If this fails and it matters, `check_limits` says so.
        let _ = getrlimit(resource).and_then(|(_, hard)| setrlimit(resource, hard, hard));
    }
}

/// The tightest limit on one thing that a lab needs.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Ceiling {
    /// What is limited.
    pub unit: &'static str,
    /// What limits it.
    pub limit: String,
    /// How much that leaves.
    pub allowed: u64,
    /// The most nodes that fit in it, with two links for each.
    pub nodes: u64,
}

/// Checks that `graph` fits, with a process for each node and, if asked, a namespace. Call it
/// after [`raise_limits`], and before [`acquire`](super::acquire): a user namespace hides the
/// limit on namespaces.
pub fn check_limits(graph: &Graph, namespaces: bool) -> Result<(), LimitError> {
    Machine::this(namespaces).check(graph.nodes().len() as u64, graph.links().len() as u64)
}

/// Like [`check_limits`], for nodes that are packed into a few processes.
#[doc(hidden)]
pub fn check_packed_limits(graph: &Graph, namespaces: bool) -> Result<(), LimitError> {
    Machine { is_packed: true, ..Machine::this(namespaces) }
        .check(graph.nodes().len() as u64, graph.links().len() as u64)
}

/// The limits that [`check_limits`] holds a graph to.
pub fn ceilings(namespaces: bool) -> Vec<Ceiling> {
    Machine::this(namespaces).ceilings()
}

/// How much of something a lab of so many nodes and links needs.
type Demand = fn(u64, u64) -> u64;

/// What a limit is called, and how much it leaves. One that cannot be read is taken to be none.
type Limit = (String, Option<u64>);

struct Machine<'a> {
    root: &'a Path,
    /// Whether the lab is to have any.
    namespaces: bool,
    is_packed: bool,
    descriptors: Option<u64>,
    processes: Option<u64>,
}

impl Machine<'_> {
    fn this(namespaces: bool) -> Self {
        #[allow(clippy::useless_conversion, reason = "rlim_t has 32 bits on some machines")]
        let soft = |resource| getrlimit(resource).ok().map(|(soft, _)| u64::from(soft));
        Self {
            root: Path::new("/"),
            namespaces,
            is_packed: false,
            descriptors: soft(Resource::RLIMIT_NOFILE),
            // The kernel does not hold root to it.
            processes: soft(Resource::RLIMIT_NPROC).filter(|_| !nix::unistd::getuid().is_root()),
        }
    }

    fn check(&self, nodes: u64, links: u64) -> Result<(), LimitError> {
        for (demand, unit, limit, allowed) in self.tightest() {
            let needed = demand(nodes, links);
            if allowed < needed {
                return Err(LimitError { nodes, needed, unit, limit, allowed });
            }
        }
        Ok(())
    }

    fn ceilings(&self) -> Vec<Ceiling> {
        let ceiling = |(demand, unit, limit, allowed): (Demand, _, _, _)| {
            // A binary search, a bit at a time.
            let nodes = (0..u32::BITS).rev().fold(0, |nodes, bit| {
                let more = nodes | 1 << bit;
                if demand(more, 2 * more) <= allowed { more } else { nodes }
            });
            Ceiling { unit, limit, allowed, nodes }
        };
        self.tightest().map(ceiling).collect()
    }

    /// Each demand and its unit, with the limit that leaves the least of it, and how much.
    fn tightest(&self) -> impl Iterator<Item = (Demand, &'static str, String, u64)> {
        let descriptors = vec![("the limit on open files (ulimit -n)".into(), self.descriptors)];
        let namespaces =
            Vec::from_iter(self.namespaces.then(|| self.sysctl("user.max_net_namespaces")));
        let mebibytes: Demand =
            |nodes, links| (nodes * KIB_PER_NODE + links * KIB_PER_LINK).div_ceil(1024);
        let mut demands: [(Demand, _, _); 4] = [
            (|nodes, _| nodes * DESCRIPTORS_PER_NODE + SPARE, "file descriptors", descriptors),
            // One more is the wire, for shaped links.
            (|nodes, _| nodes + 1, "network namespaces", namespaces),
            (|nodes, _| nodes + SPARE, "processes", self.process_limits()),
            (mebibytes, "MiB of memory", self.memory_limits()),
        ];
        if self.is_packed {
            demands[0].0 = |nodes, _| nodes + (2 * nodes).min(IN_TRANSIT) + SPARE;
            demands[2].0 = |_, _| SPARE;
            demands[3].0 =
                |nodes, links| (nodes * KIB_PER_PACKED_NODE + links * KIB_PER_LINK).div_ceil(1024);
        }
        demands.into_iter().filter_map(|(demand, unit, limits)| {
            let known = limits.into_iter().filter_map(|(limit, allowed)| Some((allowed?, limit)));
            known.min().map(|(allowed, limit)| (demand, unit, limit, allowed))
        })
    }

    fn process_limits(&self) -> Vec<Limit> {
        // As in `0.20 0.18 0.12 1/80 11206`, where 80 threads exist.
        let load = self.text("proc/loadavg");
        let running = load.split(['/', ' ']).nth(4).and_then(|count| count.parse().ok());
        let mut limits = vec![("the limit on processes (ulimit -u)".into(), self.processes)];
        for (name, most) in ["kernel.pid_max", "kernel.threads-max"].map(|name| self.sysctl(name)) {
            limits.push((name, most.map(|most| most.saturating_sub(running.unwrap_or(0)))));
        }
        for group in self.control_groups("pids") {
            let used = self.number(group.join("pids.current")).unwrap_or(0);
            let most = self.number(group.join("pids.max"));
            let name = format!("/{}/pids.max", group.display());
            limits.push((name, most.map(|most| most.saturating_sub(used))));
        }
        limits
    }

    fn memory_limits(&self) -> Vec<Limit> {
        let available = field(&self.text("proc/meminfo"), "MemAvailable:");
        let mut limits = vec![("the memory available".into(), available.map(|kib| kib >> 10))];
        for group in self.control_groups("memory") {
            // The kernel reclaims cached files, so they are not counted as used.
            let stat = self.text(group.join("memory.stat"));
            let files = ["total_cache", "file"].iter().find_map(|name| field(&stat, name));
            for (most, used) in [
                ("memory.max", "memory.current"),
                ("memory.limit_in_bytes", "memory.usage_in_bytes"),
            ] {
                let used = self.number(group.join(used)).unwrap_or(0);
                let used = used.saturating_sub(files.unwrap_or(0));
                let left =
                    self.number(group.join(most)).map(|most| most.saturating_sub(used) >> 20);
                limits.push((format!("/{}/{most}", group.display()), left));
            }
        }
        limits
    }

    /// The folders of this process's control group and those above it, in either version.
    fn control_groups(&self, controller: &str) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        for line in self.text("proc/self/cgroup").lines() {
            let fields: Vec<_> = line.splitn(3, ':').collect();
            let [_, controllers, path] = fields[..] else { continue };
            if controllers.is_empty() || controllers == controller {
                let mount = Path::new("sys/fs/cgroup").join(controllers);
                let groups = Path::new(path.trim_start_matches('/')).ancestors();
                folders.extend(groups.map(|group| mount.join(group).components().collect()));
            }
        }
        folders
    }

    fn sysctl(&self, name: &str) -> Limit {
        (format!("the sysctl {name}"), self.number(format!("proc/sys/{}", name.replace('.', "/"))))
    }

    fn number(&self, path: impl AsRef<Path>) -> Option<u64> {
        self.text(path).trim().parse().ok()
    }

    fn text(&self, path: impl AsRef<Path>) -> String {
        fs::read_to_string(self.root.join(path)).unwrap_or_default()
    }
}

/// The number after `name` at the start of a line.
fn field(text: &str, name: &str) -> Option<u64> {
    let mut lines = text.lines().map(str::split_whitespace);
    lines.find_map(|mut words| (words.next()? == name).then(|| words.next()?.parse().ok())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The complaint about 1,000 nodes and 2,000 links, on a machine that has only `files`.
    fn complaint(descriptors: u64, files: &[(&str, &str)]) -> Option<String> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let machine = Machine {
            root: root.path(),
            namespaces: true,
            is_packed: false,
            descriptors: Some(descriptors),
            processes: None,
        };
        machine.check(1000, 2000).err().map(|error| error.to_string())
    }

    fn assert_blames(files: &[(&str, &str)], ending: &str) {
        let complaint = complaint(u64::MAX, files).unwrap();
        assert!(complaint.ends_with(ending), "{complaint}");
    }

    #[test]
    fn too_few_descriptors_are_named_with_both_figures() {
        assert_eq!(
            complaint(1024, &[]).unwrap(),
            "a lab of 1000 nodes needs 4064 file descriptors, but the limit on open files \
             (ulimit -n) allows 1024"
        );
        assert_eq!(complaint(4064, &[]), None);
    }

    #[test]
    fn host_wide_limits_count_what_is_in_use() {
        let namespaces = [("proc/sys/user/max_net_namespaces", "1000\n")];
        assert_blames(&namespaces, "user.max_net_namespaces allows 1000");
        let load = ("proc/loadavg", "0.20 0.18 0.12 1/1500 11206\n");
        assert_blames(&[load, ("proc/sys/kernel/pid_max", "2000\n")], "pid_max allows 500");
        let memory = ("proc/meminfo", "MemTotal: 9999999 kB\nMemAvailable:   102400 kB\n");
        assert_blames(&[memory], "the memory available allows 100");
    }

    #[test]
    fn a_control_group_further_up_limits_processes() {
        let files = [
            ("proc/self/cgroup", "0::/user/session\n"),
            ("sys/fs/cgroup/user/session/pids.max", "max\n"),
            ("sys/fs/cgroup/user/pids.max", "1100\n"),
            ("sys/fs/cgroup/user/pids.current", "200\n"),
        ];
        assert_blames(&files, "/sys/fs/cgroup/user/pids.max allows 900");
    }

    #[test]
    fn cached_files_leave_a_control_groups_memory_free() {
        let second_version = [
            ("proc/self/cgroup", "0::/\n"),
            ("sys/fs/cgroup/memory.max", "104857600\n"),
            ("sys/fs/cgroup/memory.current", "52428800\n"),
            ("sys/fs/cgroup/memory.stat", "anon 1\nfile_mapped 2\nfile 41943040\n"),
        ];
        assert_blames(&second_version, "/sys/fs/cgroup/memory.max allows 90");
        let first_version = [
            ("proc/self/cgroup", "8:pids:/\n4:memory:/job\n"),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "104857600\n"),
            ("sys/fs/cgroup/memory/job/memory.usage_in_bytes", "52428800\n"),
            ("sys/fs/cgroup/memory/job/memory.stat", "cache 0\ntotal_cache 10485760\n"),
        ];
        assert_blames(&first_version, "memory/job/memory.limit_in_bytes allows 60");
    }
}
