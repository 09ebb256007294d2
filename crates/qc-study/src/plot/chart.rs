use plotters::prelude::*;
use quasicontinuum::prelude::Method;

use super::{FONT, PALETTE, extent};
use crate::{error::Result, table::Table};

const WIDTH: u32 = 640;
const HEIGHT: u32 = 480;

/// Curves over one axis.
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

pub struct Axis {
    label: String,
    scale: Scale,
}

#[derive(PartialEq)]
enum Scale {
    Linear,
    Logarithmic,
    /// Linear, with labels at whole numbers only.
    Counting,
}

/// One whose name begins with a method has that method's colour, in every chart.
pub struct Series {
    pub name: String,
    pub points: Vec<[f64; 2]>,
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self { label: label.into(), scale: Scale::Linear }
    }

    pub fn log(label: &str) -> Self {
        Self { label: label.into(), scale: Scale::Logarithmic }
    }

    pub fn counting(label: &str) -> Self {
        Self { label: label.into(), scale: Scale::Counting }
    }

    fn place(&self, value: f64) -> f64 {
        if self.scale == Scale::Logarithmic { value.log10() } else { value }
    }

    /// A range, and how many ticks it should get. A logarithmic one covers whole decades.
    fn range(&self, places: impl Iterator<Item = f64>) -> (std::ops::Range<f64>, usize) {
        let range = extent(places, 0.04);
        if self.scale != Scale::Logarithmic {
            return (range, 8);
        }
        let (start, end) = (range.start.floor(), range.end.ceil());
        (start..end, (end - start) as usize + 1)
    }

    fn tick(&self, place: f64, span: f64) -> String {
        // Ticks are sums of steps, so the one at zero is off by their rounding errors.
        let place = if place.abs() < 1e-9 * span { 0.0 } else { place };
        let rounded = format!("{place:.9e}").parse::<f64>().unwrap_or(place) + 0.0;
        match self.scale {
            Scale::Logarithmic | Scale::Counting if rounded != rounded.round() => String::new(),
            Scale::Logarithmic => format!("1e{rounded}"),
            Scale::Linear | Scale::Counting => rounded.to_string(),
        }
    }
}

impl Series {
    /// Its place in the palette, given that in its chart.
    fn colour(&self, place: usize) -> usize {
        use Method::*;
        // The most used come first, where the colours differ most.
        const ORDER: [Method; 7] = [Qnl, Qce, Bgfc, Bqcf, Qcf, Shapeev, Atomistic];
        let mut methods =
            ORDER.iter().chain(Method::ALL.iter().filter(|method| !ORDER.contains(method)));
        let word = self.name.split([',', ':', ' ', '(']).next();
        methods.position(|method| Some(method.name()) == word).unwrap_or(place) % PALETTE.len()
    }
}

impl Chart {
    pub fn table(&self) -> Table {
        let rows = self.series.iter().flat_map(|series| {
            series
                .points
                .iter()
                .map(|[x, y]| vec![series.name.clone(), x.to_string(), y.to_string()])
        });
        Table::new(&["series", &self.x.label, &self.y.label], rows)
    }

    pub fn svg(&self) -> Result<String> {
        let place = |series: &Series| -> Vec<(f64, f64)> {
            let points = series.points.iter().map(|&[x, y]| (self.x.place(x), self.y.place(y)));
            points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
        };
        let curves: Vec<_> = self.series.iter().map(place).collect();
        let (x_range, x_ticks) = self.x.range(curves.iter().flatten().map(|point| point.0));
        let (y_range, y_ticks) = self.y.range(curves.iter().flatten().map(|point| point.1));
        let (x_span, y_span) = (x_range.end - x_range.start, y_range.end - y_range.start);
        let longest =
            self.series.iter().map(|series| series.name.chars().count()).max().unwrap_or(0);
        let height = HEIGHT.max(80 + 22 * self.series.len() as u32);

        let mut svg = String::new();
        {
            let size = (WIDTH + 60 + 8 * longest as u32, height);
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            root.fill(&WHITE)?;
            let (area, legend) = root.split_horizontally(WIDTH);
            let mut chart = ChartBuilder::on(&area)
                .caption(&self.title, (FONT, 20))
                .margin(16)
                .x_label_area_size(44)
                .y_label_area_size(70)
                .build_cartesian_2d(x_range, y_range)?;
            chart
                .configure_mesh()
                .max_light_lines(0)
                .bold_line_style(BLACK.mix(0.1))
                .x_labels(x_ticks)
                .y_labels(y_ticks)
                .x_label_formatter(&|&x| self.x.tick(x, x_span))
                .y_label_formatter(&|&y| self.y.tick(y, y_span))
                .x_desc(&self.x.label)
                .y_desc(&self.y.label)
                .label_style((FONT, 15))
                .draw()?;
            for (k, (series, curve)) in self.series.iter().zip(curves).enumerate() {
                let colour = series.colour(k);
                // Dashes and rings tell apart the curves of one colour.
                let twins = (0..k)
                    .filter(|&other| self.series[other].colour(other) == colour)
                    .count() as u32;
                let (line, dash) =
                    (PALETTE[colour].stroke_width(2), [0, 9, 2, 16][twins as usize % 4]);
                let marker = ShapeStyle { filled: twins == 0, ..PALETTE[colour].into() };
                let (radius, y) = (3 + twins.min(5), 56 + 22 * k as i32);
                if curve.len() <= 60 {
                    chart.draw_series(
                        curve.iter().map(|&point| Circle::new(point, radius, marker)),
                    )?;
                }
                if dash == 0 {
                    chart.draw_series(LineSeries::new(curve, line))?;
                    legend.draw(&PathElement::new([(0, y), (28, y)], line))?;
                } else {
                    chart.draw_series(DashedLineSeries::new(curve, dash, 4, line))?;
                    legend.draw(&plotters::element::DashedPathElement::new(
                        [(0, y), (28, y)],
                        dash,
                        4,
                        line,
                    ))?;
                }
                legend.draw(&Circle::new((14, y), radius, marker))?;
                legend.draw(&Text::new(series.name.as_str(), (36, y - 6), (FONT, 16)))?;
            }
            root.present()?;
        }
        Ok(svg)
    }
}
