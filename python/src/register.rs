//! Making a Python plug-in a choice of this process.

use hopcache::settings::{Declared, ParseError, Setting, Settings, value};
use hopcache::{Design, PolicyDesign, Registry, Setup, WorkloadDesign, WorkloadSetup};
use pyo3::prelude::*;

use crate::{errors, policy, scheme, workload};

/// A setting's key, its Python type, its help and its default.
type Annotated = (String, String, String, Option<String>);

/// The registries hold their entries for as long as the process lives.
fn forever<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

type Check = fn(&str) -> Result<(), ParseError>;

/// It only checks the text, which Python then reads.
fn declare((key, kind, help, default): Annotated) -> &'static dyn Declared {
    let (name, check): (_, Check) = match kind.as_str() {
        "bool" => ("", |text| value::switch(text).map(drop)),
        "int" => ("N", |text| {
            text.parse::<i128>().map(drop).map_err(|_| "expected a whole number".into())
        }),
        "float" => {
            ("X", |text| text.parse::<f64>().map(drop).map_err(|_| "expected a number".into()))
        }
        _ => ("TEXT", |_| Ok(())),
    };
    let setting = Setting::of(key.leak(), name, help.leak(), check);
    forever(match default {
        Some(default) => setting.or(default.leak()),
        None => setting,
    })
}

fn json(settings: &Settings) -> String {
    serde_json::json!(settings).to_string()
}

#[pyfunction]
pub(crate) fn register(plugin: Bound<'_, PyAny>) -> PyResult<()> {
    let text =
        |name| -> PyResult<&'static str> { Ok(plugin.getattr(name)?.extract::<String>()?.leak()) };
    let (kind, name, help, digest) = (text("kind")?, text("name")?, text("help")?, text("digest")?);
    let settings: Vec<Annotated> = plugin.call_method0("declared")?.extract()?;
    let settings = &*Vec::from_iter(settings.into_iter().map(declare)).leak();
    let counters =
        plugin.getattr("counters")?.extract::<Vec<String>>()?.into_iter().map(|name| &*name.leak());
    let (counters, plugin) = (&*Vec::from_iter(counters).leak(), forever(plugin.unbind()));
    let registry = match kind {
        "scheme" => {
            let prepare = forever(move |setup: &mut Setup<'_>| {
                scheme::prepare(plugin, json(setup.settings()), setup)
            });
            let caches = forever(move |map: &dyn hopcache::Map, given: &Settings| {
                let selector: String = crate::hooks::call(|py| {
                    plugin.call_method1(py, "caches", (json(given),))?.extract(py)
                });
                map.select(&selector).map_err(|why| {
                    hopcache::settings::SettingError::new(
                        "scheme",
                        format!("the caches of {name}: {why}"),
                    )
                })
            });
            let design = Design::new(name, help, prepare).with_caches(caches);
            Registry::new()
                .scheme(design.with_settings(settings).with_counters(counters).with_digest(digest))
        }
        "policy" => {
            let prepare = forever(move |given: &Settings| Ok(policy::prepare(plugin, json(given))));
            Registry::new().policy(
                PolicyDesign::new(name, help, prepare).with_settings(settings).with_digest(digest),
            )
        }
        _ => {
            let prepare = forever(move |setup: &WorkloadSetup<'_>| {
                hopcache_router::internal::catch(|| {
                    workload::prepare(plugin, json(setup.settings), setup)
                })
                .map_err(|why| {
                    hopcache::settings::SettingError::new(
                        "workload",
                        format!("{name} cannot be set up:\n{why}"),
                    )
                })
            });
            Registry::new().workload(
                WorkloadDesign::new(name, help, prepare)
                    .with_settings(settings)
                    .with_digest(digest),
            )
        }
    };
    registry.install().map_err(errors::input)
}
