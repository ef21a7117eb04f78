//! Charts of labelled series, drawn as SVG by plotters.

use std::error::Error;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::escape::plain;
use super::scale::Scale;
use crate::sweep::Estimate;

/// After grey come six of Okabe and Ito's, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 11] = [
    RGBColor(0x55, 0x55, 0x55),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x6a, 0x3d, 0x9a),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x8c, 0x56, 0x1b),
];
/// Outlines of markers, so that series differ in print too.
const MARKERS: [&[Pixel]; 5] = [
    &[(-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2), (-4, -2)],
    &[(-3, -3), (3, -3), (3, 3), (-3, 3)],
    &[(0, -5), (5, 4), (-5, 4)],
    &[(0, -5), (5, 0), (0, 5), (-5, 0)],
    &[(0, 5), (5, -4), (-5, -4)],
];
const GRID: RGBColor = RGBColor(0xe6, 0xe6, 0xe6);
const FONT: &str = "sans-serif";
const WIDTH: i32 = 640;
const PLOT_HEIGHT: i32 = 340;
const MARGIN: i32 = 14;
const Y_LABELS: i32 = 58;
const LINE_HEIGHT: i32 = 20;
/// The reader's browser chooses the font, so the width of text is an estimate.
const LETTER_WIDTH: i32 = 7;
const MAX_LINE: usize = 72;
/// The share of a category's room that its bars fill.
const BARS_FILL: f64 = 0.8;

type Pixel = (i32, i32);
type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

/// Series on two axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    /// Drawn above it, and the name of its file.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical one.
    pub y: Axis,
    /// In the order of the legend.
    pub series: Vec<Series>,
}

/// Marks that belong together.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// Its name in the legend. An empty one is left out.
    pub label: String,
    /// In the order in which a line joins them.
    pub marks: Vec<Mark>,
    /// How it is drawn.
    pub style: Style,
    /// Its place in the palette, where that is not its place in the chart.
    pub colour: Option<usize>,
}

/// A value, with the ends of its error bar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    /// Its place on the horizontal axis.
    pub x: f64,
    /// The value.
    pub y: f64,
    /// From low to high.
    pub interval: Option<(f64, f64)>,
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Markers joined by a line.
    Line,
    /// A line alone.
    Curve,
    /// A dashed line, as for a model.
    Dashed,
    /// Markers alone.
    Points,
    /// Bars, side by side with those of other series, for [`Axis::categories`].
    Bars,
}

impl Series {
    /// A series in the next colour.
    pub fn new(
        label: impl Into<String>,
        style: Style,
        marks: impl IntoIterator<Item = Mark>,
    ) -> Self {
        Self { label: label.into(), marks: marks.into_iter().collect(), style, colour: None }
    }
}

impl Mark {
    /// A mark with no error bar.
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, interval: None }
    }

    /// A mean with its interval.
    pub fn estimated(x: f64, estimate: Estimate) -> Self {
        Self { x, y: estimate.mean, interval: estimate.interval() }
    }

    /// The same mark in another unit, such as percent for 100.
    pub fn scaled(self, by: f64) -> Self {
        let interval = self.interval.map(|(low, high)| (low * by, high * by));
        Self { y: self.y * by, interval, ..self }
    }

    /// The value, and the ends of its bar.
    pub(super) fn heights(&self) -> impl Iterator<Item = f64> + use<> {
        self.interval.into_iter().flat_map(|(low, high)| [low, high]).chain([self.y])
    }
}

impl Chart {
    /// A whole SVG document.
    pub fn svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("drawing into a string cannot fail");
        svg
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let (title, legend) = (wrapped(&self.title), self.legend());
        let top = MARGIN / 2 + LINE_HEIGHT * title.len() as i32;
        let rows = legend.last().map_or(0, |(_, (_, y))| y + LINE_HEIGHT);
        let size = (WIDTH as u32, (top + PLOT_HEIGHT + rows + MARGIN / 2) as u32);
        let canvas = SVGBackend::with_string(svg, size).into_drawing_area();
        canvas.fill(&WHITE)?;
        for (row, line) in (1..).zip(&title) {
            let style = TextStyle::from((FONT, 18)).pos(Pos::new(HPos::Center, VPos::Center));
            canvas.draw_text(line, &style, (WIDTH / 2, row * LINE_HEIGHT - 3))?;
        }
        self.plot(&canvas, top)?;
        for (place, (x, y)) in legend {
            let (pen, y) = (self.pen(&canvas, place), top + PLOT_HEIGHT + y + LINE_HEIGHT / 2);
            pen.line(&[(x, y), (x + 24, y)])?;
            pen.marker((x + 12, y))?;
            pen.bar((x + 6, y - 6), (x + 18, y + 6))?;
            let style = TextStyle::from((FONT, 15)).pos(Pos::new(HPos::Left, VPos::Center));
            canvas.draw_text(&cut(&self.series[place].label, MAX_LINE), &style, (x + 29, y))?;
        }
        Ok(canvas.present()?)
    }

    fn shown<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = &'a Mark> {
        series.marks.iter().filter(|mark| self.x.shows(mark.x) && self.y.shows(mark.y))
    }

    fn plot(&self, canvas: &Canvas<'_>, top: i32) -> Drawn {
        let marks = || self.series.iter().flat_map(|series| self.shown(series));
        let bars = self.series.iter().filter(|series| series.style == Style::Bars).count();
        let room = WIDTH - 2 * MARGIN - Y_LABELS;
        // Every category keeps its name, however short that has to be.
        let letters = room / LETTER_WIDTH / self.x.ticks.len().max(1) as i32;
        let letters = if bars > 0 { (letters as usize).max(6) } else { MAX_LINE };
        let x = Scale::new(&self.x, marks().map(|mark| mark.x));
        let x = x.thinned(room.into(), |label| match bars {
            0 => width(label) as f64 + 6.0,
            _ => 0.85 * width(&cut(label, letters)) as f64,
        });
        let heights = marks().flat_map(Mark::heights).filter(|height| self.y.shows(*height));
        let y = Scale::new(&self.y.clone().covering((bars > 0).then_some(0.0)), heights);

        let area = canvas.clone().shrink((0, top), (WIDTH, PLOT_HEIGHT));
        let mut builder = ChartBuilder::on(&area);
        builder.margin(MARGIN).margin_top(6).margin_bottom(4);
        builder.x_label_area_size(44).y_label_area_size(Y_LABELS);
        let mut plot = builder.build_cartesian_2d(x.clone(), y.clone())?;
        let (x_label, y_label) =
            (|at: &f64| cut(x.label(*at), letters), |at: &f64| plain(y.label(*at)));
        let mut mesh = plot.configure_mesh();
        mesh.x_label_formatter(&x_label).y_label_formatter(&y_label).bold_line_style(GRID);
        mesh.x_desc(plain(&self.x.label)).y_desc(plain(&self.y.label));
        if bars > 0 {
            mesh.disable_x_mesh();
        }
        mesh.label_style((FONT, 15)).axis_desc_style((FONT, 16)).draw()?;

        let (pixel, breadth) = (|x, y| plot.backend_coord(&(x, y)), BARS_FILL / bars.max(1) as f64);
        let mut offset = (breadth - BARS_FILL) / 2.0;
        for (place, series) in self.series.iter().enumerate() {
            let (pen, is_bars) = (self.pen(canvas, place), series.style == Style::Bars);
            pen.line(&self.shown(series).map(|mark| pixel(mark.x, mark.y)).collect::<Vec<_>>())?;
            for mark in self.shown(series) {
                let x = if is_bars { mark.x + offset } else { mark.x };
                pen.bar(pixel(x - 0.45 * breadth, mark.y), pixel(x + 0.45 * breadth, 0.0))?;
                if let Some((low, high)) = mark.interval {
                    pen.error_bar(pixel(x, low), pixel(x, high))?;
                }
                pen.marker(pixel(x, mark.y))?;
            }
            offset += if is_bars { breadth } else { 0.0 };
        }
        Ok(())
    }

    /// Where each labelled series stands in the rows below the plot.
    fn legend(&self) -> Vec<(usize, Pixel)> {
        let (mut entries, mut x, mut y) = (Vec::new(), MARGIN, 0);
        for (place, series) in self.series.iter().enumerate().filter(|(_, it)| !it.label.is_empty())
        {
            let needed = 36 + width(&cut(&series.label, MAX_LINE));
            if x > MARGIN && x + needed > WIDTH {
                (x, y) = (MARGIN, y + LINE_HEIGHT);
            }
            entries.push((place, (x, y)));
            x += needed;
        }
        entries
    }

    fn pen<'a, 'b>(&self, canvas: &'a Canvas<'b>, place: usize) -> Pen<'a, 'b> {
        let Series { style, colour, .. } = self.series[place];
        let look = colour.unwrap_or(place);
        let (colour, marker) = (COLOURS[look % COLOURS.len()], MARKERS[look % MARKERS.len()]);
        Pen { canvas, style, colour, marker }
    }
}

/// Draws those parts of a series that its style has.
struct Pen<'a, 'b> {
    canvas: &'a Canvas<'b>,
    style: Style,
    colour: RGBColor,
    marker: &'static [Pixel],
}

impl Pen<'_, '_> {
    fn line(&self, through: &[Pixel]) -> Drawn {
        let (points, stroke) = (through.to_vec(), self.colour.stroke_width(2));
        match self.style {
            Style::Line | Style::Curve => self.canvas.draw(&PathElement::new(points, stroke))?,
            Style::Dashed => self.canvas.draw(&DashedPathElement::new(points, 7, 4, stroke))?,
            Style::Points | Style::Bars => {}
        }
        Ok(())
    }

    fn marker(&self, (x, y): Pixel) -> Drawn {
        if matches!(self.style, Style::Line | Style::Points) {
            let outline: Vec<_> = self.marker.iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
            self.canvas.draw(&Polygon::new(outline, self.colour))?;
        }
        Ok(())
    }

    fn bar(&self, corner: Pixel, opposite: Pixel) -> Drawn {
        if self.style == Style::Bars {
            self.canvas.draw(&Rectangle::new([corner, opposite], self.colour.filled()))?;
        }
        Ok(())
    }

    fn error_bar(&self, (x, low): Pixel, (_, high): Pixel) -> Drawn {
        let (colour, cap) = if self.style == Style::Bars { (BLACK, 3) } else { (self.colour, 5) };
        let outline =
            [(x - cap, low), (x + cap, low), (x, low), (x, high), (x - cap, high), (x + cap, high)];
        Ok(self.canvas.draw(&PathElement::new(outline, colour))?)
    }
}

fn width(text: &str) -> i32 {
    LETTER_WIDTH * text.chars().count() as i32
}

fn cut(text: &str, letters: usize) -> String {
    let text = plain(text);
    if text.chars().count() <= letters {
        return text;
    }
    text.chars().take(letters - 1).chain(['…']).collect()
}

fn wrapped(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace().map(|word| cut(word, MAX_LINE)) {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < MAX_LINE => *line += &format!(" {word}"),
            _ => lines.push(word),
        }
    }
    lines
}
