//! Reading a curve from a table as people save it, or from JSON.

use std::io;
use std::path::Path;

use tiertune_input::Bytes;
use tiertune_input::text::{self, TextError};
use tiertune_traces::Place;

use super::axes::Axes;
use super::points::{Curve, Point};
use super::table::{self, Fault, MAX_POINTS, too_many_points};

pub const MAX_FILE: Bytes = Bytes::mib(128);

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Text(#[from] TextError),
    #[error("{name}{place}: {problem}")]
    Invalid {
        name: String,
        place: Place,
        problem: String,
    },
}

/// A curve, and what the user should know about the file that held it.
#[derive(Debug)]
pub struct CurveFile {
    pub curve: Curve,
    pub warnings: Vec<String>,
}

impl CurveFile {
    /// Reads a file, or stdin for `-`.
    pub fn open(path: &Path, axes: &Axes) -> Result<Self, ReadError> {
        if path == Path::new("-") {
            let text = text::read_from(io::stdin(), Path::new("stdin"), MAX_FILE)?;
            return Self::parse(&text, "stdin", axes);
        }
        let text = text::read(path, MAX_FILE)?;
        Self::parse(&text, &path.display().to_string(), axes)
    }

    /// `name` stands in messages.
    pub fn parse(text: &str, name: &str, axes: &Axes) -> Result<Self, ReadError> {
        let mut warnings = Vec::new();
        let is_json = (text.trim_start().strip_prefix('['))
            .is_some_and(|rest| rest.trim_start().starts_with(['{', '[', ']']));
        let points = match is_json {
            true => json(text, axes),
            false => table::points(text, axes, &mut warnings),
        };
        let curve = points.and_then(|points| {
            let count = points.len();
            let curve = Curve::new(points).map_err(|error| (Place::File, error.to_string()))?;
            let repeats = count - curve.points().len();
            if repeats > 0 {
                warnings.push(format!("rows that repeat an x, averaged: {repeats}"));
            }
            Ok(curve)
        });
        let curve = curve.map_err(|(place, problem)| ReadError::Invalid {
            name: name.to_owned(),
            place,
            problem,
        })?;
        let warnings = warnings.iter().map(|w| format!("{name}: {w}")).collect();
        Ok(Self { curve, warnings })
    }
}

fn json(text: &str, axes: &Axes) -> Result<Vec<Point>, Fault> {
    if axes.x.is_some() || axes.y.is_some() {
        return Err((Place::File, "--x and --y are for tables, not JSON".into()));
    }
    if text.matches(['{', '[']).count() > MAX_POINTS + 1 {
        return Err(too_many_points());
    }
    serde_json::from_str(text).map_err(|error| {
        let problem = format!(
            "expected a list such as [{{\"x\": 1, \"y\": 0.5}}]: {:.200}",
            error.to_string()
        );
        (Place::Line(error.line() as u64), problem)
    })
}
