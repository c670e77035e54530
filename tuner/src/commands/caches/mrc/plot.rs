//! A miss-ratio curve as an SVG picture.

use anyhow::Result;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;
use tiertune_simulator::cache::Unit;
use tiertune_simulator::curve::Curve;

const SIZE: (u32, u32) = (800, 500);
const LINE: RGBColor = RGBColor(0x1f, 0x5f, 0xa8);
const GRID: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);
const FONT: &str = "sans-serif";

pub struct Plot<'a> {
    pub title: String,
    pub curve: &'a Curve,
    pub unit: Unit,
    pub log: bool,
}

impl Plot<'_> {
    pub fn svg(&self) -> Result<String> {
        let (step, unit) = self.axis_unit();
        let (first, last) = (self.curve.first().x / step, self.curve.last().x / step);
        if self.log && first < last {
            self.draw((first..last).log_scale(), step, unit)
        } else {
            self.draw(0.0..last, step, unit)
        }
    }

    /// The size that the axis counts in, and its name.
    fn axis_unit(&self) -> (f64, &'static str) {
        const BYTES: [&str; 7] = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
        match self.unit {
            Unit::Objects => (1.0, "objects"),
            Unit::Bytes if self.log => (1.0, BYTES[0]),
            Unit::Bytes => {
                let power = (self.curve.last().x as u64).max(1).ilog2() / 10;
                (1024f64.powi(power as i32), BYTES[power as usize])
            }
        }
    }

    fn draw<X>(&self, range: X, step: f64, unit: &str) -> Result<String>
    where
        X: AsRangedCoord<Value = f64>,
        X::CoordDescType: ValueFormatter<f64>,
    {
        let mut svg = String::new();
        {
            let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
            area.fill(&WHITE)?;
            let mut chart = ChartBuilder::on(&area)
                // XML has no way to write control characters.
                .caption(self.title.replace(char::is_control, " "), (FONT, 22))
                .margin(16)
                .margin_right(40)
                .x_label_area_size(48)
                .y_label_area_size(60)
                .build_cartesian_2d(range, 0.0..1.0)?;
            chart
                .configure_mesh()
                .max_light_lines(0)
                .bold_line_style(GRID)
                .label_style((FONT, 16))
                .x_label_formatter(&|&size| tick(size))
                .x_desc(format!("cache size ({unit})"))
                .y_desc("miss ratio")
                .draw()?;
            let points = self
                .curve
                .points()
                .iter()
                .map(|point| (point.x / step, point.y));
            let mut points: Vec<_> = points.collect();
            points.dedup_by_key(|point| chart.backend_coord(point));
            let dot = if points.len() <= 30 { 3 } else { 0 };
            chart.draw_series(
                LineSeries::new(points, LINE.filled().stroke_width(2)).point_size(dot),
            )?;
            area.present()?;
        }
        Ok(svg)
    }
}

fn tick(size: f64) -> String {
    if size >= 1e7 {
        format!("{:e}", size as f32)
    } else {
        (size as f32).to_string()
    }
}
