//! An HTML page that holds all that it shows.

use std::io;
use std::path::Path;

use hopcache_engine::output::OutputFile;
use hopcache_engine::results::RunResult;

use super::chart::Chart;
use super::escape::escaped;
use super::map;

const STYLE: &str = include_str!("assets/page.css");
const SCRIPT: &str = include_str!("assets/page.js");
const MAP_SCRIPT: &str = include_str!("assets/map.js");
const MAP_MARKUP: &str = include_str!("assets/map.html");
/// The browser itself keeps the page from fetching anything.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
const MAX_FILE_NAME: usize = 100;

/// A report, built from the top down.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
    sections: Vec<String>,
    /// Each chart's file name and SVG.
    charts: Vec<(String, String)>,
    has_map: bool,
}

/// Rows of text under a header.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    /// A heading for each column.
    pub header: Vec<String>,
    /// The cells.
    pub rows: Vec<Vec<String>>,
    /// How many columns, from the first, hold words. The rest hold figures, and align right.
    pub text_columns: usize,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        let (sections, charts) = (Vec::new(), Vec::new());
        Self { title: escaped(title), body: String::new(), sections, charts, has_map: false }
    }

    /// Starts a section, which the top of the page links to.
    pub fn section(&mut self, title: &str) -> &mut Self {
        self.sections.push(escaped(title));
        self.add(format!("<h2 id=\"section-{}\">{}</h2>", self.sections.len(), escaped(title)))
    }

    /// A heading within a section.
    pub fn heading(&mut self, title: &str) -> &mut Self {
        self.add(element("h3", title))
    }

    /// A paragraph.
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.add(element("p", text))
    }

    /// Text with its lines kept, such as a command or a scenario.
    pub fn code(&mut self, text: &str) -> &mut Self {
        let lines: Vec<_> = text.lines().map(escaped).collect();
        self.add(format!("<pre>{}</pre>", lines.join("\n")))
    }

    /// A list with bullets.
    pub fn list(&mut self, items: impl IntoIterator<Item = impl AsRef<str>>) -> &mut Self {
        let items: String = items.into_iter().map(|item| element("li", item.as_ref())).collect();
        self.add(format!("<ul>{items}</ul>"))
    }

    /// A table. A long one scrolls under its header.
    pub fn table(&mut self, table: &Table) -> &mut Self {
        let row = |tag: &str, cells: &[String]| {
            let cells = cells.iter().enumerate().map(|(column, cell)| {
                let class = if column < table.text_columns { "" } else { " class=\"figure\"" };
                format!("<{tag}{class}>{}</{tag}>", escaped(cell))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let head = row("th", &table.header);
        let body: String = table.rows.iter().map(|cells| row("td", cells)).collect();
        self.add(format!(
            "<div class=\"table\" tabindex=\"0\"><table><thead>{head}</thead><tbody>{body}</tbody>\
             </table></div>"
        ))
    }

    /// Charts side by side, each with a button that saves it as SVG.
    pub fn charts<'a>(&mut self, charts: impl IntoIterator<Item = &'a Chart>) -> &mut Self {
        let mut figures = String::new();
        for chart in charts {
            let (name, svg) = (self.unused_name(&chart.title), chart.svg());
            figures += &format!(
                "<figure aria-label=\"{}\">{svg}<button data-save=\"{name}\">Save SVG</button></figure>",
                escaped(&chart.title)
            );
            self.charts.push((name, svg));
        }
        self.add(format!("<div class=\"charts\">{figures}</div>"))
    }

    /// The network of a run, with its loads and sampled requests.
    pub fn map(&mut self, result: &RunResult) -> &mut Self {
        let Some(data) = map::data(result) else {
            return self.text(&format!(
                "No map is drawn of more than {} nodes and links.",
                map::MAX_ELEMENTS
            ));
        };
        self.has_map = true;
        // With no `<` in it, no name can end the script element or open a comment.
        let data = data.to_string().replace('<', "\\u003c");
        self.add(format!(
            "<div class=\"map\">{MAP_MARKUP}<script type=\"application/json\">{data}</script></div>"
        ))
    }

    fn add(&mut self, html: String) -> &mut Self {
        self.body.push_str(&html);
        self.body.push('\n');
        self
    }

    fn unused_name(&self, title: &str) -> String {
        let words = title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
        stem.truncate(MAX_FILE_NAME);
        let stem = if stem.is_empty() { "chart" } else { &stem };
        let (mut name, mut copies) = (format!("{stem}.svg"), 1);
        while self.charts.iter().any(|(used, _)| *used == name) {
            copies += 1;
            name = format!("{stem}-{copies}.svg");
        }
        name
    }

    /// The whole document.
    pub fn html(&self) -> String {
        let Self { title, body, .. } = self;
        let links = (1..).zip(&self.sections);
        let links: String =
            links.map(|(n, it)| format!("<a href=\"#section-{n}\">{it}</a>")).collect();
        let (version, map) =
            (env!("CARGO_PKG_VERSION"), if self.has_map { MAP_SCRIPT } else { "" });
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta name=\"generator\" content=\"hopcache {version}\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{title}</title>\n<style>\n{STYLE}</style>\n\
             </head>\n<body>\n<h1>{title}</h1>\n<nav>{links}</nav>\n{body}\
             <script>\n{SCRIPT}{map}</script>\n</body>\n</html>\n"
        )
    }

    /// The names that [`Page::export_charts`] gives.
    #[doc(hidden)]
    pub fn chart_files(&self) -> impl Iterator<Item = &str> {
        self.charts.iter().map(|(name, _)| name.as_str())
    }

    /// Writes each chart into `folder` as an SVG file, named after its title.
    pub fn export_charts(&self, folder: &Path) -> io::Result<()> {
        std::fs::create_dir_all(folder).map_err(|why| {
            io::Error::new(why.kind(), format!("cannot create {}: {why}", folder.display()))
        })?;
        self.charts.iter().try_for_each(|(name, svg)| OutputFile::write(&folder.join(name), svg))
    }
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}
