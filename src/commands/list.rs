//! `hopcache list`: the schemes, policies, workloads and presets, with their settings.

use std::collections::BTreeMap;

use clap::ValueEnum;
use hopcache_router::internal::{DESIGNS, Listing, POLICIES};
use hopcache_workload::WORKLOADS;
use serde::Serialize;

use crate::terminal;

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// List only these
    kind: Option<Kind>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Schemes,
    Policies,
    Workloads,
    Presets,
}

#[derive(Serialize)]
struct Lists {
    format: u32,
    #[serde(flatten)]
    lists: BTreeMap<Kind, Vec<Item>>,
}

#[derive(Serialize)]
struct Item {
    name: &'static str,
    help: &'static str,
    settings: Vec<Setting>,
}

#[derive(Serialize)]
struct Setting {
    key: &'static str,
    default: Option<String>,
    help: &'static str,
}

fn items<T: AsRef<Listing>>(all: Vec<&'static T>) -> Vec<Item> {
    let item = |design: &T| {
        let Listing { name, help, settings, .. } = *design.as_ref();
        let settings = settings.iter().map(|setting| setting.about());
        Item {
            name,
            help,
            settings: settings
                .map(|it| Setting {
                    key: it.key,
                    default: it.default.map(Into::into),
                    help: it.help,
                })
                .collect(),
        }
    };
    all.into_iter().map(item).collect()
}

fn presets() -> Vec<Item> {
    let setting = |(key, value)| Setting { key, default: Some(value), help: "" };
    let item = |(name, values): (_, Vec<_>)| Item {
        name,
        help: "A transit-stub graph; NAME:KEY=VALUE,… changes it",
        settings: values.into_iter().map(setting).collect(),
    };
    hopcache_topology::presets().map(item).collect()
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut lists = BTreeMap::from([
        (Kind::Schemes, items(DESIGNS.all())),
        (Kind::Policies, items(POLICIES.all())),
        (Kind::Workloads, items(WORKLOADS.all())),
        (Kind::Presets, presets()),
    ]);
    lists.retain(|kind, _| args.kind.is_none_or(|wanted| wanted == *kind));
    if args.json {
        return terminal::print_json(&Lists { format: FORMAT, lists });
    }
    for (kind, items) in lists {
        terminal::print(kind.to_possible_value().unwrap_or_default().get_name())?;
        for Item { name, help, settings } in items {
            terminal::print(format_args!("  {name:<21}{help}"))?;
            for Setting { key, default, help } in settings {
                let (dashes, value) = (
                    if kind == Kind::Presets { "" } else { "--" },
                    default.map(|text| format!("={text}")),
                );
                terminal::print(
                    format!(
                        "      {:<30} {help}",
                        format!("{dashes}{key}{}", value.unwrap_or_default())
                    )
                    .trim_end(),
                )?;
            }
        }
        terminal::print("")?;
    }
    Ok(())
}
