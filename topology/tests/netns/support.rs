//! A lab with a UDP socket at each node.

use std::io;
use std::net::{Ipv4Addr, UdpSocket};
use std::time::{Duration, Instant};

use hopcache_topology::netns::Network;
use hopcache_topology::{Graph, NodeIndex, Routes, Shape, load};

pub(crate) const PORT: u16 = 7;
/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) fn address(node: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(0x0a00_0001 + node)
}

pub(crate) fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "the condition never held");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// The names of the interfaces in this thread's namespace.
pub(crate) fn interfaces() -> io::Result<Vec<String>> {
    let table = std::fs::read_to_string("/proc/thread-self/net/dev")?;
    let names = table.lines().filter_map(|line| Some(line.split_once(':')?.0.trim().to_owned()));
    let mut names: Vec<_> = names.collect();
    names.sort();
    // Some kernels put an idle device for each kind of tunnel in every namespace.
    names.retain(|name| !name.ends_with('0') || name.starts_with("to-"));
    Ok(names)
}

pub(crate) struct Lab {
    pub(crate) graph: Graph,
    pub(crate) network: Network,
    pub(crate) sockets: Vec<UdpSocket>,
}

impl Lab {
    pub(crate) fn new(topology: &str) -> Self {
        Self::shaped(topology, Shape::default(), 1)
    }

    pub(crate) fn shaped(topology: &str, shape: Shape, seed: u64) -> Self {
        let graph = load(topology, 1).unwrap().graph;
        let (routes, shapes) = (Routes::new(&graph), vec![shape; graph.links().len()]);
        let network =
            Network::build(&graph, &routes, &shapes, |node| address(node.0), seed, &|_| ())
                .unwrap();
        let sockets = network.within_each(graph.indices(), |node| {
            let socket = UdpSocket::bind((address(node.0), PORT))?;
            socket.set_read_timeout(Some(PATIENCE))?;
            Ok(socket)
        });
        Self { sockets: sockets.unwrap(), graph, network }
    }

    pub(crate) fn within<T: Send>(
        &self,
        node: u32,
        work: impl FnOnce() -> io::Result<T> + Send,
    ) -> T {
        self.network.within(NodeIndex(node), work).unwrap()
    }

    pub(crate) fn send(&self, from: u32, to: u32, payload: &[u8]) -> io::Result<usize> {
        self.sockets[from as usize].send_to(payload, (address(to), PORT))
    }

    pub(crate) fn receive(&self, at: u32) -> Vec<u8> {
        let mut payload = vec![0; 1 << 16];
        let length = self.sockets[at as usize].recv(&mut payload).unwrap();
        payload.truncate(length);
        payload
    }

    /// Sends a datagram, which must arrive as it was.
    pub(crate) fn carry(&self, from: u32, to: u32, payload: &[u8]) {
        self.send(from, to, payload).unwrap();
        assert!(self.receive(to) == payload, "the datagram changed");
    }

    /// By link and direction.
    pub(crate) fn packets(&self) -> Vec<[u64; 2]> {
        let counters = self.network.link_counters().unwrap();
        counters.iter().map(|link| link.map(|sent| sent.packets)).collect()
    }
}

/// Bytes with no short period.
pub(crate) fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|at| (at % 251 + at / 251) as u8).collect()
}
