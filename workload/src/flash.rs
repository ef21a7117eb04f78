//! A flash crowd: for a while, a share of all requests is for a few new objects.

use std::ops::Range;

use hopcache_router::settings::{Setting, SettingError, Settings, value};
use hopcache_router::{NodeId, ObjectId, ObjectKey};

use crate::pairs;
use crate::random::{Draws, Purpose, Scatter};
use crate::reading::Reading;
use crate::request::Request;
use crate::size::{OBJECT_SIZE, Sizes};

pub(crate) const FLASH_CROWD: Setting<Settings> = Setting::of(
    "flash-crowd",
    "'KEY=VALUE…'",
    "From measured request AT, for so many, a share asks for new objects: 'at=1000 for=2000 \
     share=50% objects=1'",
    |text| pairs::parse(text, &[&AT, &LENGTH, &SHARE, &OBJECTS]),
);

const AT: Setting<u64> = Setting::of("at", "", "", value::count).or("0");
const LENGTH: Setting<u64> = Setting::of("for", "", "", value::positive);
const SHARE: Setting<f64> = Setting::of("share", "", "", value::share).or("50%");
const OBJECTS: Setting<u32> = Setting::of("objects", "", "", value::positive).or("1");

/// The crowd's objects are apart from those of every class.
const FIRST_ID: u64 = 0xff << 56;

#[derive(Clone)]
pub(crate) struct FlashCrowd {
    /// Among the measured requests.
    pub(crate) span: Range<u64>,
    share: f64,
    objects: u32,
    servers: Vec<NodeId>,
    homes: Scatter,
    sizes: Sizes,
    draws: Draws,
}

impl FlashCrowd {
    pub(crate) fn new(
        settings: &mut Reading,
        servers: &[NodeId],
        seed: u64,
    ) -> Result<Option<Self>, SettingError> {
        let Some(own) = settings.optional(&FLASH_CROWD)? else { return Ok(None) };
        let start = own.get(&AT)?;
        Ok(Some(Self {
            span: start..start.saturating_add(own.optional(&LENGTH)?.unwrap_or(u64::MAX)),
            share: own.get(&SHARE)?,
            objects: own.get(&OBJECTS)?,
            servers: servers.to_vec(),
            homes: Scatter::new(seed, Purpose::FlashCrowd),
            sizes: Sizes::new(settings.given.get(&OBJECT_SIZE)?, seed),
            draws: Draws::new(seed, Purpose::FlashCrowd),
        }))
    }

    /// Perhaps turns the measured request `seq` into one of the crowd's.
    pub(crate) fn divert(&mut self, seq: u64, request: &mut Request) {
        if self.span.contains(&seq) && self.draws.chance(self.share) {
            let id = FIRST_ID + self.draws.below(self.objects.into());
            let key = ObjectKey { id: ObjectId(id), server: *self.homes.pick(id, &self.servers) };
            *request = Request { key, size: self.sizes.of(key), cacheable: true, ..*request };
        }
    }
}
