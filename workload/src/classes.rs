//! Mixed demand: several classes of requests, each with its own catalogue and clients.

use hopcache_router::Map;
use hopcache_router::settings::{Declared, ParseError, Setting, SettingError, Settings, value};

use crate::design::{Kind, WORKLOAD, WORKLOADS, WorkloadDesign};
use crate::generator::Generator;
use crate::pairs;
use crate::random::{Draws, Purpose, Scatter};
use crate::reading::Reading;
use crate::request::{Population, Request};
use crate::size::OBJECT_SIZE;

pub(crate) const CLASS: Setting<Settings> = Setting::of(
    "class",
    "'KEY=VALUE…'",
    "A class of requests, such as 'name=video share=20% objects=500 object-size=1MB clients=n1-n9 \
     cache-share=50%'",
    parse,
)
.repeated();

const NAME: Setting<String> = Setting::of("name", "", "", value::text);
const SHARE: Setting<f64> = Setting::of("share", "", "", value::share);
const CACHE_SHARE: Setting<f64> = Setting::of("cache-share", "", "", value::share);
const CLIENTS: Setting<String> = Setting::of("clients", "", "", value::text);
const SERVERS: Setting<String> = Setting::of("servers", "", "", value::text);

/// A class's number is the top byte of its objects' ids, of which a flash crowd has the last.
const MAX_CLASSES: usize = 64;

/// The settings that a class may have of its own.
fn of_workloads() -> Vec<&'static dyn Declared> {
    let synthetic =
        WORKLOADS.all().into_iter().filter(|it| !matches!(it.kind, Kind::Trace | Kind::Own(_)));
    let own = synthetic.flat_map(|design| design.as_ref().settings).copied();
    own.chain([&WORKLOAD as &dyn Declared, &OBJECT_SIZE]).collect()
}

fn parse(text: &str) -> Result<Settings, ParseError> {
    pairs::parse(
        text,
        &[&[&NAME as &dyn Declared, &SHARE, &CACHE_SHARE, &CLIENTS, &SERVERS], &of_workloads()[..]]
            .concat(),
    )
}

#[derive(Clone)]
pub(crate) struct Classes {
    pub(crate) names: Vec<String>,
    /// Empty if the classes compete for the whole of each cache.
    pub(crate) cache_shares: Vec<f64>,
    shares: Vec<f64>,
    pub(crate) generators: Vec<Generator>,
    draws: Draws,
}

impl Classes {
    /// A class takes the settings that it lacks from the run. `None` if there are no classes.
    pub(crate) fn new(
        settings: &mut Reading,
        population: &Population,
        map: Option<&dyn Map>,
        seed: u64,
    ) -> Result<Option<Self>, SettingError> {
        let classes = settings.given.all(&CLASS)?;
        match classes.len() {
            0 => return Ok(None),
            1..=MAX_CLASSES => {
                settings.used.set_all(CLASS.key(), settings.given.given(CLASS.key()).to_vec())
            }
            _ => return Err(CLASS.error(format!("there may be {MAX_CLASSES} at most"))),
        }
        let (mut names, mut generators) = (Vec::new(), Vec::new());
        for (number, class) in (0..).zip(&classes) {
            let name = class.optional(&NAME)?.unwrap_or_else(|| format!("class{}", number + 1));
            if names.contains(&name) {
                return Err(CLASS.error(format!("two are called {name}")));
            }
            let seed = Scatter::new(seed, Purpose::Class).bits(number);
            let generator = narrowed(population, class, map)
                .and_then(|hosts| generator(settings, class, hosts, seed));
            generators.push(generator.map_err(|why| CLASS.error(format!("{name}: {why}")))?);
            names.push(name);
        }
        let is_divided = classes.iter().any(|class| class.has(CACHE_SHARE.key()));
        let cache_shares = if is_divided { shares(&classes, &CACHE_SHARE)? } else { Vec::new() };
        let (shares, draws) = (shares(&classes, &SHARE)?, Draws::new(seed, Purpose::Class));
        Ok(Some(Self { names, cache_shares, shares, generators, draws }))
    }

    /// Like [`Generator::request`].
    pub(crate) fn request(&mut self, place: u64) -> (Request, u64) {
        let mut left = self.draws.unit();
        let reached = self.shares.iter().position(|share| {
            left -= share;
            left < 0.0
        });
        let class = reached.unwrap_or(self.shares.len() - 1);
        let (mut request, cause) = self.generators[class].request(place);
        request.key.id.0 |= (class as u64) << 56;
        (request, cause)
    }
}

fn generator(
    run: &mut Reading,
    class: &Settings,
    hosts: Population,
    seed: u64,
) -> Result<Generator, SettingError> {
    let mut merged = run.given.clone();
    class.iter().for_each(|(key, texts)| merged.set_all(key, texts.to_vec()));
    let mut reading = Reading::new(&merged);
    let generator =
        Generator::new(WorkloadDesign::chosen(&mut reading)?.kind, &mut reading, hosts, seed)?;
    if let Some(key) = reading.unused(&of_workloads()).into_iter().find(|key| class.has(key)) {
        return Err(SettingError::new(key, "the class's workload does not use it"));
    }
    let inherited = reading.used.iter().filter(|(key, _)| run.given.has(key) && !class.has(key));
    inherited.for_each(|(key, texts)| run.used.set_all(key, texts.to_vec()));
    Ok(generator)
}

/// The run's clients and servers that are a class's too.
fn narrowed(
    all: &Population,
    class: &Settings,
    map: Option<&dyn Map>,
) -> Result<Population, SettingError> {
    let mut hosts = all.clone();
    for setting in [&CLIENTS, &SERVERS] {
        let Some(selector) = class.optional(setting)? else { continue };
        let map = map.ok_or_else(|| setting.error("there is no network to choose from"))?;
        let chosen = map.select(&selector).map_err(|why| setting.error(why))?;
        let kept = if setting.key() == CLIENTS.key() {
            hosts.clients.retain(|(node, _)| chosen.binary_search(node).is_ok());
            hosts.clients.len()
        } else {
            hosts.servers.retain(|node| chosen.binary_search(node).is_ok());
            hosts.servers.len()
        };
        if kept < chosen.len().max(1) {
            return Err(setting.error(format!(
                "{selector} must name some of the run's own {}, and no others",
                setting.key()
            )));
        }
    }
    Ok(hosts)
}

/// Those that give no share divide what is left equally.
fn shares(classes: &[Settings], setting: &Setting<f64>) -> Result<Vec<f64>, SettingError> {
    let given =
        classes.iter().map(|class| class.optional(setting)).collect::<Result<Vec<_>, _>>()?;
    let (sum, silent) =
        (given.iter().flatten().sum::<f64>(), given.iter().filter(|it| it.is_none()).count());
    if sum > 1.0 + 1e-6 || (silent == 0 && sum < 1.0 - 1e-6) {
        return Err(CLASS.error(format!(
            "the values of {} add up to {:.4}%, not 100%",
            setting.key(),
            100.0 * sum
        )));
    }
    Ok(given
        .into_iter()
        .map(|share| share.unwrap_or((1.0 - sum).max(0.0) / silent as f64))
        .collect())
}
