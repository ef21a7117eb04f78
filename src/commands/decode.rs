//! `hopcache decode` and `hopcache dissector`: explaining captures.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use hopcache_lab::Lab;
use hopcache_lab::capture::DISSECTOR;
use hopcache_lab::capture::decode::{Decoder, Summary};
use hopcache_topology::text;
use nix::sys::signal::Signal;
use serde::Serialize;

use crate::failure::bad_input;
use crate::{interrupt, terminal};

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A pcap or pcapng file, gzipped or not, or - for standard input
    file: PathBuf,
    /// Show each transaction as a path, with its detours and stores
    #[arg(long)]
    paths: bool,
    /// Take the nodes' names from this lab, for a file of tcpdump's
    #[arg(long, value_name = "NAME")]
    lab: Option<String>,
    /// Print JSON, with a line for each packet or transaction
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let name = text::name(&args.file);
    let input = open(&args.file).map_err(|why| bad_input(format!("cannot read {name}: {why}")))?;
    let is_live = input.metadata()?.file_type().is_fifo();
    if is_live && args.file == Path::new("-") {
        // Ctrl-C ends the program that writes the pipe, and what it still has is worth the wait.
        interrupt::catch(&[Signal::SIGINT])?;
    }
    let mut decoder = Decoder::new(input, &name)?;
    if let Some(lab) = &args.lab {
        decoder.name_nodes(Lab::open(lab)?.node_names());
    }
    let list = args.json.then_some(if args.paths { "transactions" } else { "packets" });
    let out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut printer = Printer { out, list, is_live, is_empty: true };
    let summary = if args.paths {
        decoder.transactions(|transaction| printer.item(transaction))
    } else {
        decoder.packets(|line| printer.item(line))
    }?;
    let printed = printer.end(&summary);
    summary.warnings.iter().for_each(|warning| terminal::say("warning", warning));
    Ok(printed?)
}

fn open(path: &Path) -> io::Result<File> {
    if path != Path::new("-") {
        File::open(path)
    } else if io::stdin().is_terminal() {
        Err(io::Error::other("it is a terminal; pipe a capture in, or name a file"))
    } else {
        Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
    }
}

/// Prints as it goes, since a capture may be large or never end.
struct Printer {
    out: BufWriter<StdoutLock<'static>>,
    /// The name of the list in the JSON, if that is wanted.
    list: Option<&'static str>,
    is_live: bool,
    is_empty: bool,
}

impl Printer {
    fn item(&mut self, item: &(impl Display + Serialize)) -> io::Result<()> {
        if self.list.is_some() {
            self.lead_in(",")?;
            self.out.write_all(b"\n")?;
            serde_json::to_writer(&mut self.out, item)?;
        } else {
            writeln!(self.out, "{item}")?;
        }
        if self.is_live { self.out.flush() } else { Ok(()) }
    }

    fn lead_in(&mut self, separator: &str) -> io::Result<()> {
        match self.list.filter(|_| std::mem::take(&mut self.is_empty)) {
            Some(list) => write!(self.out, "{{\"format\":{FORMAT},\"{list}\":["),
            None => self.out.write_all(separator.as_bytes()),
        }
    }

    fn end(mut self, summary: &Summary) -> io::Result<()> {
        if self.list.is_some() {
            self.lead_in("")?;
            let fields = serde_json::to_string(summary)?;
            writeln!(self.out, "\n],{}", fields.trim_start_matches('{'))?;
        }
        self.out.flush()
    }
}

pub(crate) fn dissector() -> anyhow::Result<()> {
    Ok(io::stdout().write_all(DISSECTOR.as_bytes())?)
}
