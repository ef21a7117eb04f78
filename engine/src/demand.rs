//! What the placement of caches needs to know of a workload, and the user's table of sizes.

use std::collections::BTreeMap;
use std::path::Path;

use foldhash::HashSet;
use hopcache_router::internal::{Amount, BUDGET, Demand, NODE_SIZES, follows_demand};
use hopcache_router::settings::Settings;
use hopcache_router::{Capacity, Map};
use hopcache_topology::text;
use hopcache_workload::Workload;

use crate::error::{InputError, Place};
use crate::network::Network;

/// The requests from which the clients' shares are estimated.
const SAMPLE: u64 = 200_000;
/// The most objects of a trace that are counted for a budget.
const MAX_CATALOGUE: usize = 50_000_000;
const MAX_TABLE_BYTES: u64 = 64 << 20;

pub(crate) fn demand(
    settings: &Settings,
    network: &Network,
    workload: &Workload,
) -> Result<Demand, InputError> {
    let mut demand = Demand {
        catalogue: workload.catalogue(),
        class_shares: workload.classes().1.to_vec(),
        ..Demand::default()
    };
    if matches!(settings.optional(&BUDGET)?, Some(Amount::OfCatalogue(_))) && workload.is_trace() {
        let (mut requests, mut objects) = (workload.start()?, HashSet::default());
        while let Some(request) = requests.next()? {
            if objects.insert(request.key) && objects.len() > MAX_CATALOGUE {
                return Err(BUDGET
                    .error(format!(
                        "a share takes a trace of up to {MAX_CATALOGUE} objects; give a number"
                    ))
                    .into());
            }
        }
        demand.catalogue = Some(objects.len() as u64);
    }
    // Without classes, a built-in workload's clients all ask alike.
    let is_even = workload.catalogue().is_some() && workload.classes().0.is_empty();
    if follows_demand(settings) && !is_even {
        let (mut requests, mut clients) = (workload.start()?, BTreeMap::new());
        for _ in 0..SAMPLE {
            let Some(request) = requests.next()? else { break };
            *clients.entry(request.client).or_default() += 1.0;
        }
        demand.clients = clients.into_iter().collect();
    }
    demand.sizes =
        settings.optional(&NODE_SIZES)?.map(|path| sizes(Path::new(&path), network)).transpose()?;
    Ok(demand)
}

/// Each line has nodes and then their room. The first may be a header. Other nodes get none.
fn sizes(path: &Path, network: &Network) -> Result<Vec<Capacity>, InputError> {
    let (name, content) =
        (text::name(path), text::read(path, MAX_TABLE_BYTES).map_err(InputError::new)?);
    let lines = (1..)
        .zip(content.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let mut sizes = vec![None; network.len()];
    let mut unit = None;
    for (row, (number, line)) in lines.enumerate() {
        let error = |problem: String| InputError::new(problem).at(Place::new(&name, Some(number)));
        let cut = ['\t', ';', ',', '=', ' ']
            .into_iter()
            .find_map(|mark| line.trim_end_matches([',', ';']).rsplit_once(mark));
        let (nodes, room) =
            cut.ok_or_else(|| error("expected a node, and then its room".into()))?;
        let [nodes, room] = [nodes, room].map(|cell| cell.trim().trim_matches('"'));
        let (nodes, room) = match (Map::select(network, nodes), Amount::parse(room)) {
            (Ok(nodes), Ok(Amount::Fixed(room))) => (nodes, room),
            (Err(_), Err(_)) if row == 0 => continue,
            (Err(why), _) => return Err(error(why)),
            _ => {
                return Err(error(format!(
                    "expected a number of objects or a size such as 50MB, not {room:?}"
                )));
            }
        };
        let kind = std::mem::discriminant(&room);
        if room.limit() > 0 && *unit.get_or_insert(kind) != kind {
            return Err(error("the table mixes numbers of objects with sizes in bytes".into()));
        }
        for node in nodes {
            if sizes[node.index()].replace(room).is_some() {
                return Err(error(format!("{} is listed twice", network.name(node))));
            }
        }
    }
    let nothing = match sizes.iter().flatten().max_by_key(|room| room.limit()) {
        Some(Capacity::Bytes(_)) => Capacity::Bytes(0),
        Some(_) => Capacity::Objects(0),
        None => return Err(InputError::new("the table lists no node").at(Place::new(&name, None))),
    };
    Ok(sizes
        .into_iter()
        .map(|room| room.filter(|room| room.limit() > 0).unwrap_or(nothing))
        .collect())
}
