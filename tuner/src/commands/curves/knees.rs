//! `tiertune knees`: the key points of a two-column curve.

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use serde::{Serialize, Serializer};
use tiertune_simulator::curve::{Axes, Curve, CurveFile, Point};
use tiertune_simulator::knees::{Detector, Pipeline, Reading, ZMethod, pipeline, z_method};

use super::positive;
use crate::exit::{OrBadInput, bad_input};
use crate::memory_cap;
use crate::output::{self, FormatArg, Table};

/// Z-Method's time grows with the knees, of which there can be one in each gap.
const SMALLEST_SHARE: f64 = 1e-4;

#[derive(clap::Args)]
pub struct Args {
    /// A table of x and y, or the output of `tiertune mrc`; `-` reads stdin
    #[arg(value_name = "CURVE")]
    path: PathBuf,
    /// How to find the knees
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    method: Method,
    /// The least distance between knees, as a share of the range of x [default: 5%]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    dx: Option<f64>,
    /// The least fall between Z-Method's knees, and of a cliff, as a share of the range of y
    /// [default: 5%]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    dy: Option<f64>,
    /// The column of x, by name or number
    #[arg(long, value_name = "COLUMN")]
    x: Option<String>,
    /// The column of y, by name or number
    #[arg(long, value_name = "COLUMN")]
    y: Option<String>,
    #[command(flatten)]
    format: FormatArg,
    /// Whose Z-Method [default: paper]
    #[arg(long, value_enum, ignore_case = true, help_heading = "Z-Method")]
    reading: Option<Source>,
    /// How far the z-score limit falls in each round [default: 0.5]
    #[arg(long, value_name = "STEP", value_parser = positive, help_heading = "Z-Method")]
    dz: Option<f64>,
    /// The error within which points are replaced by a line [default: 0.2%]
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = "Other methods")]
    simplify: Option<f64>,
    /// The error within which recursion takes a part as straight [default: 0.5%]
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = "Other methods")]
    straight: Option<f64>,
    /// How far Kneedle's peaks must stand out, in mean spacings of x [default: 1]
    #[arg(long, value_name = "S", value_parser = positive, help_heading = "Other methods")]
    sensitivity: Option<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Method {
    #[default]
    #[value(name = "z-method", aliases = ["zmethod", "z"])]
    Z,
    Kneedle,
    KneedleRecursive,
    #[value(name = "l-method", alias = "lmethod")]
    L,
    Dfdt,
    Menger,
    Curvature,
    Fusion,
}

#[derive(Clone, Copy, ValueEnum)]
enum Source {
    /// Algorithm 1 of the paper
    Paper,
    /// The authors' library, which also puts points on long slopes
    Library,
}

fn share(text: &str) -> Result<f64, String> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    let share = share
        .ok()
        .filter(|share| (SMALLEST_SHARE..1.0).contains(share));
    share.ok_or_else(|| "give a share from 0.01% to below 100%, such as 5% or 0.05".to_owned())
}

#[derive(Serialize)]
struct Row {
    #[serde(serialize_with = "whole_if_it_is")]
    x: f64,
    y: f64,
}

/// A capacity can then go straight into `simulate`.
fn whole_if_it_is<S: Serializer>(&x: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    match x.fract() == 0.0 && x.abs() < 1e18 {
        true => serializer.serialize_i64(x as i64),
        false => serializer.serialize_f64(x),
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.refuse_idle_options()?;
        let axes = Axes {
            x: self.x.clone(),
            y: self.y.clone(),
        };
        memory_cap::guard("thin the curve, as `mrc --points 10000` does");
        let file = CurveFile::open(&self.path, &axes).or_bad_input()?;
        file.warnings.iter().for_each(output::warn);
        let knees = self.find(&file.curve);
        if knees.is_empty() {
            output::note("no knees: the curve is flat, or never levels off after a fall or a rise");
        }
        let rows: Vec<Row> = knees.iter().map(|&Point { x, y }| Row { x, y }).collect();
        self.format.print(&rows, || {
            let mut table = Table::new(["x", "y"]);
            for Point { x, y } in &knees {
                table.row(match self.format.format {
                    output::Format::Table => [x.to_string(), output::number(*y)],
                    _ => [x.to_string(), y.to_string()],
                });
            }
            table
        })
    }

    fn refuse_idle_options(&self) -> Result<()> {
        let is_z = self.method == Method::Z;
        let recurses = !matches!(self.method, Method::Z | Method::Kneedle | Method::Fusion);
        for (name, is_given, applies) in [
            ("reading", self.reading.is_some(), is_z),
            ("dz", self.dz.is_some(), is_z),
            ("simplify", self.simplify.is_some(), !is_z),
            ("straight", self.straight.is_some(), recurses),
            (
                "sensitivity",
                self.sensitivity.is_some(),
                self.method == Method::Kneedle,
            ),
        ] {
            if is_given && !applies {
                return Err(bad_input(format_args!(
                    "this --method has no use for --{name}; leave it out, or choose another method"
                )));
            }
        }
        Ok(())
    }

    fn find(&self, curve: &Curve) -> Vec<Point> {
        let detector = match self.method {
            Method::Z => return z_method(curve, &self.z_method()),
            Method::Kneedle => Detector::Kneedle,
            Method::KneedleRecursive => Detector::KneedleRecursive,
            Method::L => Detector::LMethod,
            Method::Dfdt => Detector::Dfdt,
            Method::Menger => Detector::Menger,
            Method::Curvature => Detector::Curvature,
            Method::Fusion => Detector::Fusion,
        };
        let usual = Pipeline::default();
        let options = Pipeline {
            dx: self.dx.unwrap_or(usual.dx),
            dy: self.dy.unwrap_or(usual.dy),
            simplify: self.simplify.unwrap_or(usual.simplify),
            straight: self.straight.unwrap_or(usual.straight),
            sensitivity: self.sensitivity.unwrap_or(usual.sensitivity),
        };
        pipeline(curve, detector, &options)
    }

    fn z_method(&self) -> ZMethod {
        let usual = ZMethod::default();
        ZMethod {
            dx: self.dx.unwrap_or(usual.dx),
            dy: self.dy.unwrap_or(usual.dy),
            dz: self.dz.unwrap_or(usual.dz),
            reading: match self.reading {
                Some(Source::Paper) => Reading::Paper,
                Some(Source::Library) => Reading::Library,
                None => usual.reading,
            },
            ..usual
        }
    }
}
