//! What gateways count, and their access log.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::UNIX_EPOCH;

use hopcache_router::{Hops, NodeId};
use hopcache_topology::Graph;
use http::{Method, StatusCode};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::{Deserialize, Serialize};

const COLUMNS: &str = "time,client,method,url,status,size,hops,served_by,hit\n";
/// What would end a header's value or a cell, or start a formula.
const UNSAFE_IN_URLS: &AsciiSet = &CONTROLS.add(b'"').add(b',');
const UNSAFE_IN_NAMES: &AsciiSet = &UNSAFE_IN_URLS.add(b'%').add(b'=').add(b'+').add(b'@');

/// A gateway, and what it has answered.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GatewayStatus {
    /// The node at which its requests enter.
    pub node: String,
    /// Where it listens.
    pub url: String,
    /// The requests that crossed the lab or were answered in it.
    pub requests: u64,
    /// Those that a router answered.
    pub hits: u64,
    /// The sum of their round-trip hops.
    pub hops: u64,
    /// Their mean.
    pub mean_round_trip_hops: Option<f64>,
    /// The bytes of bodies that it has sent.
    pub bytes: u64,
    /// The requests that it refused, or could not get across the lab.
    pub errors: u64,
}

/// One answered request.
pub(super) struct Entry<'a> {
    pub(super) method: &'a Method,
    pub(super) url: &'a str,
    pub(super) status: StatusCode,
    /// Of the whole object, even if a part was asked for.
    pub(super) size: Option<u64>,
    pub(super) hops: Hops,
    pub(super) served_by: NodeId,
    pub(super) is_hit: bool,
}

pub(crate) struct Records {
    graph: Arc<Graph>,
    nodes: Vec<NodeId>,
    gateways: Mutex<Vec<GatewayStatus>>,
    log: Mutex<Option<File>>,
}

/// Opens a log to append to. A file of another kind is left alone.
pub(super) fn open_log(path: &Path) -> io::Result<File> {
    let (mut file, mut start) =
        (File::options().read(true).append(true).create(true).open(path)?, Vec::new());
    (&file)
        .take(if file.metadata()?.is_file() { COLUMNS.len() as u64 } else { 0 })
        .read_to_end(&mut start)?;
    match &start[..] {
        [] => file.write_all(COLUMNS.as_bytes()).map(|()| file),
        start if start == COLUMNS.as_bytes() => Ok(file),
        _ => Err(io::Error::other("it holds something other than a gateway's log")),
    }
}

impl Records {
    pub(super) fn new(
        graph: Arc<Graph>,
        gateways: Vec<(NodeId, SocketAddr)>,
        log: Option<File>,
    ) -> Self {
        let status = |(node, address): &(NodeId, SocketAddr)| GatewayStatus {
            node: graph.nodes()[node.index()].name.clone(),
            url: format!("http://{address}"),
            requests: 0,
            hits: 0,
            hops: 0,
            mean_round_trip_hops: None,
            bytes: 0,
            errors: 0,
        };
        let (nodes, gateways) = gateways.iter().map(|gateway| (gateway.0, status(gateway))).unzip();
        Self { graph, nodes, gateways: Mutex::new(gateways), log: log.into() }
    }

    pub(crate) fn gateways(&self) -> MutexGuard<'_, Vec<GatewayStatus>> {
        self.gateways.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A node's name, with percent escapes for what is not plain text in a header or a cell.
    pub(super) fn name(&self, node: NodeId) -> String {
        let name = self.graph.nodes().get(node.index()).map_or("", |node| &node.name);
        utf8_percent_encode(name, UNSAFE_IN_NAMES).to_string()
    }

    pub(super) fn add(&self, number: usize, entry: &Entry<'_>) {
        let Entry { method, url, status, size, hops, served_by, is_hit } = *entry;
        {
            let gateway = &mut self.gateways()[number];
            gateway.requests += 1;
            gateway.hits += u64::from(is_hit);
            gateway.hops += u64::from(hops.0);
            gateway.mean_round_trip_hops = Some(gateway.hops as f64 / gateway.requests as f64);
        }
        self.log.lock().unwrap_or_else(PoisonError::into_inner).take_if(|log| {
            let line = format!(
                "{:.6},{},{},{},{},{},{hops},{},{}\n",
                UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64(),
                self.name(self.nodes[number]),
                utf8_percent_encode(method.as_str(), UNSAFE_IN_NAMES),
                utf8_percent_encode(url, UNSAFE_IN_URLS),
                status.as_u16(),
                size.map(|size| size.to_string()).unwrap_or_default(),
                self.name(served_by),
                u8::from(is_hit),
            );
            log.write_all(line.as_bytes())
                .inspect_err(|error| tracing::error!("the access log ends here: {error}"))
                .is_err()
        });
    }
}
