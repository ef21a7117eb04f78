//! Modulo caching: copies lie on rings around whoever answered, one radius apart.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Design, Factory, Scheme, Setup};
use crate::NodeId;
use crate::node::Context;
use crate::settings::{ParseError, Setting, SettingError, value};
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("modulo", "Copies lie on rings, one radius apart", &|setup| {
        Ok(Factory::new(Modulo::by_node(setup)?))
    })
    .with_settings(&[&RADIUS, &DOMAIN_RADIUS, &OBJECT_RADIUS]);

pub(super) const RADIUS: Setting<u16> = Setting::of(
    "radius",
    "HOPS",
    "Hops between the copies that a response leaves",
    value::positive,
)
.or("3");
pub(super) const DOMAIN_RADIUS: Setting<(String, u16)> = Setting::of(
    "domain-radius",
    "NODES=HOPS",
    "The radius in the domains of these nodes, such as transit=2",
    with_radius,
)
.repeated();
pub(super) const OBJECT_RADIUS: Setting<(RangeInclusive<u64>, u16)> = Setting::of(
    "object-radius",
    "IDS=HOPS",
    "The radius of an object or a range of them, such as 0-99=1",
    |text| {
        let (ids, radius) = with_radius(text)?;
        let (first, last) = ids.split_once('-').unwrap_or((&ids, &ids));
        let ids = value::count(first.trim())?..=value::count(last.trim())?;
        if ids.is_empty() { Err("the range runs backward".into()) } else { Ok((ids, radius)) }
    },
)
.repeated();

fn with_radius(text: &str) -> Result<(String, u16), ParseError> {
    let (subject, radius) = text.rsplit_once('=').ok_or("expected = and then a radius")?;
    Ok((subject.trim().to_owned(), value::positive(radius.trim())?))
}

pub(super) struct Modulo {
    radius: u16,
    by_object: Arc<[(RangeInclusive<u64>, u16)]>,
}

impl Modulo {
    pub(super) fn by_node(
        setup: &Setup<'_>,
    ) -> Result<impl Fn(NodeId) -> Self + use<>, SettingError> {
        let (map, global) = (setup.map, setup.settings.get(&RADIUS)?);
        let mut by_domain = HashMap::new();
        for (selector, radius) in setup.settings.all(&DOMAIN_RADIUS)? {
            let nodes = map.select(&selector).map_err(|why| DOMAIN_RADIUS.error(why))?;
            by_domain.extend(nodes.into_iter().map(|node| (map.domain(node), radius)));
        }
        let radii: Vec<u16> =
            map.nodes().map(|node| *by_domain.get(&map.domain(node)).unwrap_or(&global)).collect();
        let by_object: Arc<[_]> = setup.settings.all(&OBJECT_RADIUS)?.into();
        Ok(move |node: NodeId| Self { radius: radii[node.index()], by_object: by_object.clone() })
    }
}

impl Scheme for Modulo {
    /// The count starts at the id modulo the radius, and grows by one a hop. Taking the hops from
    /// the envelope keeps the rings in place when nodes are inactive.
    fn keeps(&mut self, _: &mut Context<'_>, envelope: &Envelope, response: &mut Header) -> bool {
        let id = response.key.id.0;
        let own = self.by_object.iter().rfind(|(ids, _)| ids.contains(&id));
        let radius = u64::from(own.map_or(self.radius, |(_, radius)| *radius));
        (id % radius + u64::from(envelope.hops.0)).is_multiple_of(radius)
    }
}
