//! `hopcache topo`: describes a topology, or writes it in another format.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{Subcommand, ValueEnum};
use hopcache_engine::output::{OutputFile, check_distinct};
use hopcache_topology::{ExportFormat, Graph, Loaded, Tier};
use serde::Serialize;
use serde_json::json;

use crate::failure::bad_input;
use crate::terminal;

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Count a topology's nodes, links and components, and measure its paths
    Info {
        #[command(flatten)]
        source: Source,
        /// Also list every node, by the name that selectors take
        #[arg(long)]
        nodes: bool,
    },
    /// Write a topology as GraphML, DOT, an edge list, CSV or hopcache's own JSON
    Export(Export),
}

#[derive(clap::Args)]
struct Source {
    /// A file, - for standard input, a preset such as small or base, transit-stub:key=value,…,
    /// line:N or tree:DEGREE,HEIGHT
    spec: String,
    /// Decides a generated transit-stub graph
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
}

#[derive(clap::Args)]
struct Export {
    #[command(flatten)]
    source: Source,
    /// What to write [default: by the file's extension, or json on standard output]
    #[arg(long, short, ignore_case = true)]
    format: Option<Format>,
    /// Where to write it [default: standard output]
    #[arg(long, short, alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write only the largest component, which is the one that runs use
    #[arg(long)]
    largest: bool,
}

/// The aliases are also the extensions that choose a format.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(alias = "xml")]
    Graphml,
    #[value(alias = "gv")]
    Dot,
    #[value(aliases = ["edges", "edge-list", "txt"])]
    Edgelist,
    Csv,
    Json,
}

#[derive(Serialize)]
struct Info<'a> {
    format: u32,
    source: &'a str,
    nodes: usize,
    links: usize,
    components: usize,
    largest_component: usize,
    mean_hops: f64,
    /// If `mean_hops` is an estimate, the number of nodes whose paths were measured.
    mean_hops_sampled_sources: Option<usize>,
    transit_nodes: usize,
    mean_degree: f64,
    domains: usize,
    nodes_with_position: usize,
    links_with_delay: usize,
    mean_delay_ms: Option<f64>,
    notes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    node_list: Option<Vec<NodeInfo<'a>>>,
}

#[derive(Serialize)]
struct NodeInfo<'a> {
    name: &'a str,
    domain: u32,
    tier: Tier,
    degree: usize,
    in_largest_component: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    match args.action {
        Action::Info { source, nodes } => {
            let loaded = source.load()?;
            loaded.notes.iter().for_each(|note| terminal::say("note", note));
            let info = Info::of(&loaded, nodes);
            if args.json { terminal::print_json(&info) } else { Ok(info.print()?) }
        }
        Action::Export(export) => export.run(args.json),
    }
}

impl Source {
    fn load(&self) -> anyhow::Result<Loaded> {
        hopcache_topology::load(&self.spec, self.seed).map_err(bad_input)
    }
}

impl<'a> Info<'a> {
    fn of(loaded: &'a Loaded, list_nodes: bool) -> Self {
        let (whole, hops) = (loaded.whole(), loaded.graph.mean_hops());
        let delays = || whole.links().iter().filter_map(|link| link.delay);
        let links_with_delay = delays().count();
        let total_delay_ms = delays().map(|delay| delay.as_nanos()).sum::<u128>() as f64 / 1e6;
        let nodes = whole.indices().zip(whole.nodes()).map(|(index, node)| NodeInfo {
            name: &node.name,
            domain: node.domain.0,
            tier: node.tier,
            degree: whole.neighbours(index).len(),
            in_largest_component: loaded.graph.find(&node.name).is_some(),
        });
        Self {
            format: FORMAT,
            source: loaded.source,
            nodes: whole.nodes().len(),
            links: whole.links().len(),
            components: loaded.components,
            largest_component: loaded.graph.nodes().len(),
            mean_hops: hops.mean,
            mean_hops_sampled_sources: hops.sampled_sources,
            transit_nodes: whole.nodes().iter().filter(|node| node.tier == Tier::Transit).count(),
            mean_degree: whole.mean_degree(),
            domains: whole.domain_count(),
            nodes_with_position: whole.nodes().iter().filter_map(|node| node.position).count(),
            links_with_delay,
            mean_delay_ms: (links_with_delay > 0).then(|| total_delay_ms / links_with_delay as f64),
            notes: &loaded.notes,
            node_list: list_nodes.then(|| nodes.collect()),
        }
    }

    fn print(&self) -> io::Result<()> {
        let sampled = self.mean_hops_sampled_sources;
        let estimate = sampled.map(|count| format!(" (estimated from {count} nodes)"));
        let mean_delay = self.mean_delay_ms.map(|mean| format!(" (mean {mean:.3} ms)"));
        for (name, value) in [
            ("source", self.source.to_owned()),
            ("nodes", self.nodes.to_string()),
            ("links", self.links.to_string()),
            ("components", self.components.to_string()),
            ("largest component", self.largest_component.to_string()),
            ("mean hops", format!("{:.3}{}", self.mean_hops, estimate.unwrap_or_default())),
            ("mean degree", format!("{:.3}", self.mean_degree)),
            ("domains", self.domains.to_string()),
            ("transit nodes", self.transit_nodes.to_string()),
            ("nodes with a position", self.nodes_with_position.to_string()),
            (
                "links with a delay",
                format!("{}{}", self.links_with_delay, mean_delay.unwrap_or_default()),
            ),
        ] {
            terminal::print(format_args!("{name:<23}{value}"))?;
        }
        let Some(nodes) = &self.node_list else { return Ok(()) };
        let mut rows =
            vec![["name", "domain", "tier", "degree", "used"].map(String::from).to_vec()];
        rows.extend(nodes.iter().map(|node| {
            let used = if node.in_largest_component { "yes" } else { "no" };
            let (domain, degree) = (node.domain.to_string(), node.degree.to_string());
            vec![node.name.into(), domain, node.tier.name().into(), degree, used.into()]
        }));
        terminal::print("")?;
        terminal::print_table(&rows)
    }
}

impl Export {
    fn run(self, json: bool) -> anyhow::Result<()> {
        let path = self.output.as_deref().filter(|path| *path != Path::new("-"));
        let format = self.choose_format(path, json)?;
        let file = path.map(|path| self.create(path)).transpose()?;
        let loaded = self.source.load()?;
        loaded.notes.iter().for_each(|note| terminal::say("note", note));
        let graph = if self.largest { &loaded.graph } else { loaded.whole() };
        if loaded.components > 1 && !self.largest {
            terminal::say("note", "the export has every component; --largest writes only that one");
        }
        if format == ExportFormat::Csv && has_more_than_links(graph) {
            terminal::say(
                "note",
                "CSV leaves out domains and tiers, which every other format keeps",
            );
        }
        let Some(mut file) = file else {
            let mut out = BufWriter::new(io::stdout().lock());
            graph.export(format, &mut out)?;
            return Ok(out.flush()?);
        };
        graph.export(format, &mut file)?;
        file.finish()?;
        if json {
            let (nodes, links) = (graph.nodes().len(), graph.links().len());
            let file = path.map(Path::to_string_lossy);
            terminal::print_json(
                &json!({"format": FORMAT, "file": file, "nodes": nodes, "links": links}),
            )?;
        }
        Ok(())
    }

    fn choose_format(&self, path: Option<&Path>, json: bool) -> anyhow::Result<ExportFormat> {
        let format = match (self.format, path) {
            (Some(format), None) if json && format != Format::Json => {
                return Err(bad_input("--json with another --format needs an --output file"));
            }
            (Some(format), _) => format,
            (None, None) => Format::Json,
            (None, Some(path)) => {
                let extension = path.extension().unwrap_or_default().to_string_lossy();
                Format::from_str(&extension, true).map_err(|_| {
                    bad_input(format_args!(
                        "cannot tell a format from the name {}: give --format graphml, dot, \
                         edgelist, csv or json",
                        path.display()
                    ))
                })?
            }
        };
        Ok(match format {
            Format::Graphml => ExportFormat::GraphMl,
            Format::Dot => ExportFormat::Dot,
            Format::Edgelist => ExportFormat::EdgeList,
            Format::Csv => ExportFormat::Csv,
            Format::Json => ExportFormat::Json,
        })
    }

    /// The input may hold attributes that we do not keep, so it is never replaced.
    fn create(&self, path: &Path) -> anyhow::Result<OutputFile> {
        let input =
            Path::new(if self.source.spec == "-" { "/dev/stdin" } else { &self.source.spec });
        check_distinct(&[("the topology", input)], &[("--output", path)])?;
        OutputFile::create(path).map_err(bad_input)
    }
}

fn has_more_than_links(graph: &Graph) -> bool {
    graph.domain_count() > 1 || graph.nodes().iter().any(|node| node.tier == Tier::Transit)
}
