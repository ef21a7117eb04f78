//! Choosing a lab on the command line.

use hopcache_lab::Lab;

/// Which lab a command is for.
#[derive(clap::Args)]
pub(crate) struct Which {
    /// The lab's name
    #[arg(long, global = true, default_value = "default", value_name = "NAME")]
    pub(super) lab: String,
}

impl Which {
    pub(super) fn open(&self) -> anyhow::Result<Lab> {
        Ok(Lab::open(&self.lab)?)
    }
}
