//! Who asks for what in the workloads of the paper on self-organizing caches: popular servers,
//! their popular objects, and the servers that a client prefers.

use std::collections::BTreeMap;

use hopcache_router::settings::{ParseError, Setting, SettingError, value};
use hopcache_router::{NodeId, ObjectId, ObjectKey};

use super::random::{Draws, Purpose};
use super::reading::Reading;
use super::{Access, Population};

pub(crate) const POPULAR_SERVERS: Setting<Amount> = Setting::of(
    "popular-servers",
    "N|SHARE",
    "How many servers are popular, such as 300 or 10% [default: 300 in every 1440]",
    Amount::parse,
);
pub(crate) const POPULAR_TRAFFIC: Setting<f64> = Setting::of(
    "popular-traffic",
    "SHARE",
    "The share of requests that popular servers get [default: 80%, and more if they are fewer]",
    value::share,
);
pub(crate) const POPULAR_OBJECTS: Setting<u64> = Setting::of(
    "popular-objects",
    "N",
    "Popular objects at each popular server; only these are cacheable",
    value::positive,
)
.or("48");
pub(crate) const POPULAR_PROBABILITY: Setting<f64> = Setting::of(
    "popular-probability",
    "P",
    "How likely a request to a popular server is for a popular object",
    value::share,
)
.or("0.95");
pub(crate) const PREFERRED_SERVERS: Setting<usize> = Setting::of(
    "preferred-servers",
    "N",
    "How many of the popular servers a client prefers, in the spatial workload",
    value::positive,
)
.or("4");
pub(crate) const PREFERRED_PROBABILITY: Setting<f64> = Setting::of(
    "preferred-probability",
    "P",
    "How likely a request goes to a preferred server",
    value::share,
)
.or("0.25");
pub(crate) const PREFERRED_BY: Setting<Group> =
    Setting::of("preferred-by", "node|domain", "Who shares a set of preferred servers", |text| {
        value::choice(text, &[("node", Group::Node), ("domain", Group::Domain)])
    })
    .or("node");

const PAPER_POPULAR_SERVERS: f64 = 300.0;
const PAPER_SERVERS: f64 = 1440.0;
const PAPER_NODES: f64 = 1500.0;
const ALL_OBJECTS: u64 = 1 << 32;
const MAX_PREFERENCES: usize = 100_000_000;

/// A number of servers, or a share of them.
#[derive(Clone, Copy)]
pub(crate) enum Amount {
    Count(usize),
    Share(f64),
}

impl Amount {
    fn parse(text: &str) -> Result<Self, ParseError> {
        match (value::positive(text), value::share(text)) {
            (Ok(count), _) => Ok(Self::Count(count)),
            (_, Ok(share)) if share > 0.0 => Ok(Self::Share(share)),
            _ => Err("expected a number of servers, 1 or more, or a share such as 10%".into()),
        }
    }

    fn of(self, total: usize) -> usize {
        match self {
            Self::Count(count) => count,
            Self::Share(share) => ((share * total as f64).round() as usize).max(1),
        }
    }
}

/// The clients that prefer the same servers.
#[derive(Clone, Copy)]
pub(crate) enum Group {
    Node,
    Domain,
}

/// A server's place in the population.
#[derive(Clone, Copy)]
pub(crate) struct Server(u32);

/// The paper's independent accesses.
pub(crate) struct Popularity {
    population: Population,
    /// How many servers are popular. They come first in the population.
    popular_servers: u64,
    popular_traffic: f64,
    popular_objects: u64,
    popular_probability: f64,
    unpopular_objects: u64,
    preferences: Option<Preferences>,
}

impl Popularity {
    pub(crate) fn uniform(
        settings: &mut Reading,
        mut population: Population,
        seed: u64,
    ) -> Result<Self, SettingError> {
        let servers = population.servers.len();
        let by_default = Amount::Share(PAPER_POPULAR_SERVERS / PAPER_SERVERS);
        let amount = settings.optional(&POPULAR_SERVERS)?.unwrap_or(by_default);
        let popular = amount.of(servers);
        if popular > servers {
            return Err(POPULAR_SERVERS.error(format!("there are only {servers} servers")));
        }
        Draws::new(seed, Purpose::PopularServers).choose_first(&mut population.servers, popular);

        let share = match amount {
            Amount::Share(share) => share,
            Amount::Count(count) => count as f64 / servers as f64,
        };
        // The paper's share is of all nodes, so that 300 of its 1,440 servers get 80%.
        let by_default = 1.0 - share * PAPER_SERVERS / PAPER_NODES;
        let traffic = settings.optional(&POPULAR_TRAFFIC)?.unwrap_or(by_default);

        let popular_objects = settings.get(&POPULAR_OBJECTS)?;
        let all_popular = popular_objects.saturating_mul(popular as u64);
        if all_popular > ALL_OBJECTS / 2 {
            let problem = format!("at most {} objects can be popular in all", ALL_OBJECTS / 2);
            return Err(POPULAR_OBJECTS.error(problem));
        }
        Ok(Self {
            population,
            popular_servers: popular as u64,
            popular_traffic: if popular == servers { 1.0 } else { traffic },
            popular_objects,
            popular_probability: settings.get(&POPULAR_PROBABILITY)?,
            unpopular_objects: (ALL_OBJECTS - all_popular) / servers as u64,
            preferences: None,
        })
    }

    pub(crate) fn spatial(
        settings: &mut Reading,
        population: Population,
        seed: u64,
    ) -> Result<Self, SettingError> {
        let uniform = Self::uniform(settings, population, seed)?;
        let preferences = Some(Preferences::new(settings, &uniform, seed)?);
        Ok(Self { preferences, ..uniform })
    }

    pub(crate) fn catalogue(&self) -> u64 {
        self.popular_servers * self.popular_objects
    }

    /// Chooses a client, and the server that it asks.
    pub(crate) fn pair(&self, draws: &mut Draws) -> (NodeId, Server) {
        let client = draws.below(self.population.clients.len() as u64) as usize;
        let preferred = self.preferences.as_ref().and_then(|sets| sets.server(client, draws));
        (self.population.clients[client].0, preferred.unwrap_or_else(|| self.server(draws)))
    }

    fn server(&self, draws: &mut Draws) -> Server {
        let unpopular_servers = self.population.servers.len() as u64 - self.popular_servers;
        let place = if draws.chance(self.popular_traffic) {
            draws.below(self.popular_servers)
        } else {
            self.popular_servers + draws.below(unpopular_servers)
        };
        Server(place as u32)
    }

    /// Chooses an object at `server`. Popular ids run from 0 without gaps, so they fall evenly
    /// on the rings of modulo caching. Each server's unpopular ids follow in a block of their own.
    pub(crate) fn access(&self, client: NodeId, server: Server, draws: &mut Draws) -> Access {
        let place = u64::from(server.0);
        let popular = place < self.popular_servers && draws.chance(self.popular_probability);
        let (first, per_server) = if popular {
            (0, self.popular_objects)
        } else {
            (self.popular_servers * self.popular_objects, self.unpopular_objects)
        };
        let id = ObjectId(first + place * per_server + draws.below(per_server));
        let key = ObjectKey { id, server: self.population.servers[place as usize] };
        Access { client, key, cacheable: popular }
    }
}

/// Each client's preferred servers. They are popular ones, as no other has a cacheable object.
struct Preferences {
    probability: f64,
    set_size: usize,
    /// The sets of all clients, end to end.
    sets: Vec<Server>,
}

impl Preferences {
    fn new(settings: &mut Reading, all: &Popularity, seed: u64) -> Result<Self, SettingError> {
        let clients = &all.population.clients;
        let mut popular: Vec<_> = (0..all.popular_servers as u32).map(Server).collect();
        let most = popular.len().min(MAX_PREFERENCES / clients.len());
        let set_size = settings.get(&PREFERRED_SERVERS)?;
        if set_size > most {
            return Err(PREFERRED_SERVERS.error(format!(
                "{set_size} is too many: with {} popular servers, a client can prefer {most}",
                popular.len()
            )));
        }
        let group = settings.get(&PREFERRED_BY)?;
        let mut draws = Draws::new(seed, Purpose::PreferredServers);
        let mut sets = Vec::with_capacity(clients.len() * set_size);
        let mut first_in_domain = BTreeMap::new();
        for (_, domain) in clients {
            let start = match group {
                Group::Node => sets.len(),
                Group::Domain => *first_in_domain.entry(domain).or_insert(sets.len()),
            };
            if start == sets.len() {
                draws.choose_first(&mut popular, set_size);
                sets.extend(&popular[..set_size]);
            } else {
                sets.extend_from_within(start..start + set_size);
            }
        }
        Ok(Self { probability: settings.get(&PREFERRED_PROBABILITY)?, set_size, sets })
    }

    fn server(&self, client: usize, draws: &mut Draws) -> Option<Server> {
        let set = &self.sets[client * self.set_size..][..self.set_size];
        draws.chance(self.probability).then(|| *draws.pick(set))
    }
}
