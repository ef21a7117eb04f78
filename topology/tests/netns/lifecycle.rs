//! What a lab needs of its process, and what it leaves behind.

use std::fs::{self, File};
use std::net::UdpSocket;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use hopcache_topology::netns::{self, Network, Privilege};
use hopcache_topology::{LinkIndex, NodeIndex, Routes, Shape, load};
use nix::sched::{CloneFlags, setns};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::support::{Lab, PORT, address, interfaces, wait_until};

fn count(folder: &str) -> usize {
    fs::read_dir(folder).unwrap().count()
}

fn build_line(nodes: usize, progress: &(dyn Fn(u64) + Sync)) -> std::io::Result<Network> {
    let graph = load(&format!("line:{nodes}"), 1).unwrap().graph;
    let shapes = vec![Shape::default(); nodes - 1];
    Network::build(&graph, &Routes::new(&graph), &shapes, |node| address(node.0), 1, progress)
}

pub(crate) fn building_leaves_the_caller_as_it_was() {
    let home = || fs::read_link("/proc/thread-self/ns/net").unwrap();
    let before = (home(), count("/proc/self/fd"));
    let furthest = AtomicU64::new(0);
    let mut network = build_line(10, &|done| _ = furthest.fetch_max(done, Relaxed)).unwrap();
    assert_eq!(furthest.into_inner(), 10);
    assert_eq!((home(), count("/proc/self/fd") - 10), before);
    // The kernel lists a thread for a moment after it has been joined.
    wait_until(|| count("/proc/self/task") == 1);

    network.set_shape(LinkIndex(0), Shape { loss: 0.5, ..Shape::default() }).unwrap();
    assert_ne!(network.within(NodeIndex(3), || Ok(home())).unwrap(), before.0);
    drop(network);
    assert_eq!((home(), count("/proc/self/fd")), before);
    wait_until(|| count("/proc/self/task") == 1);
}

pub(crate) fn a_large_build_leaves_the_mounts_alone() {
    let proc_mounts =
        || fs::read_to_string("/proc/self/mounts").unwrap().matches(" /proc ").count();
    let before = proc_mounts();
    let network = build_line(300, &|_| ()).unwrap();
    assert_eq!(proc_mounts(), before);
    let ttl = || fs::read_to_string("/proc/sys/net/ipv4/ip_default_ttl");
    assert_eq!(network.within(NodeIndex(299), ttl).unwrap(), "255\n");
}

pub(crate) fn namespaces_vanish_with_the_network() {
    let mut lab = Lab::new("line:3");
    lab.network.set_shape(LinkIndex(0), Shape { loss: 0.5, ..Shape::default() }).unwrap();
    // A veth goes when its peer's namespace does: here the wire's and n2's.
    setns(lab.network.namespace(NodeIndex(1)), CloneFlags::CLONE_NEWNET).unwrap();
    assert_eq!(interfaces().unwrap().len(), 3);
    drop(lab);
    wait_until(|| interfaces().unwrap() == ["lo"]);
}

pub(crate) fn bad_arguments_are_refused() {
    let graph = load("line:3", 1).unwrap().graph;
    let complaint = |shapes: &[Shape], modulus: u32| {
        let address = |node: NodeIndex| address(node.0 % modulus);
        Network::build(&graph, &Routes::new(&graph), shapes, address, 1, &|_| ()).unwrap_err()
    };
    let shapes = [Shape::default(); 2];
    assert_eq!(complaint(&shapes, 2).to_string(), "two nodes have the address 10.0.0.1");
    assert_eq!(complaint(&[], 3).to_string(), "0 shapes were given for 2 links");
}

pub(crate) fn the_descriptor_limit_is_checked_and_raised() {
    let graph = load("line:100", 1).unwrap().graph;
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, 50, hard).unwrap();
    let complaint = netns::check_limits(&graph, true).unwrap_err().to_string();
    assert!(complaint.ends_with("(ulimit -n) allows 50"), "{complaint}");

    let open = count("/proc/self/fd");
    let failure = build_line(100, &|_| ()).unwrap_err().to_string();
    assert!(failure.contains("Too many open files"), "{failure}");
    assert_eq!(count("/proc/self/fd"), open);

    netns::raise_limits();
    assert_eq!(netns::check_limits(&graph, true), Ok(()));
}

pub(crate) fn running_out_of_namespaces_is_explained() {
    // This limit belongs to the user namespace, so it must be the test's own.
    let map = fs::read_to_string("/proc/self/uid_map").unwrap();
    assert_eq!(map.split_whitespace().last(), Some("1"));
    fs::write("/proc/sys/user/max_net_namespaces", "0").unwrap();
    let failure = build_line(3, &|_| ()).unwrap_err().to_string();
    assert!(failure.contains("user.max_net_namespaces"), "{failure}");

    let inside = fs::read_link("/proc/self/ns/user").unwrap();
    let refusal = netns::acquire().unwrap_err();
    assert!(refusal.cause.starts_with("cannot create a network namespace"), "{refusal}");
    assert!(refusal.remedy.contains("user.max_net_namespaces"), "{}", refusal.remedy);
    assert_eq!(fs::read_link("/proc/self/ns/user").unwrap(), inside);
}

/// Holds a lab, says where its handles are, and waits to hear from [`guest`].
pub(crate) fn host(privilege: Privilege) {
    let lab = Lab::new("line:3");
    let user = privilege.user_namespace().unwrap();
    let handles = [Some(lab.network.namespace(NodeIndex(2))), user.as_ref().map(AsFd::as_fd)];
    let paths = handles.iter().flatten();
    let paths = paths.map(|fd| format!("/proc/{}/fd/{}", std::process::id(), fd.as_raw_fd()));
    println!("{}", paths.collect::<Vec<_>>().join(" "));
    assert_eq!(lab.receive(0), b"from a guest");
}

pub(crate) fn guest() {
    let handles: Vec<_> = std::env::args().skip(1).map(|path| File::open(path).unwrap()).collect();
    // The second time is that of a command run from a shell inside the lab.
    for _ in 0..2 {
        netns::join(handles.get(1).map(AsFd::as_fd), handles[0].as_fd()).unwrap();
    }
    assert_eq!(interfaces().unwrap(), ["lo", "to-n1"]);
    let socket = UdpSocket::bind((address(2), 0)).unwrap();
    socket.send_to(b"from a guest", (address(0), PORT)).unwrap();
}
