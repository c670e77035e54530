//! Which two columns of a table are the curve.

use tiertune_input::did_you_mean;
use tiertune_traces::delimited::{plain_name, split_unit};

/// Names that tell a column's axis, without case and punctuation.
const X_NAMES: &[&str] = &["x", "size", "capacity", "cachesize"];
const Y_NAMES: &[&str] = &["y", "missratio", "missrate", "hitratio", "hitrate"];
/// What pandas and R call the column of row numbers, at first and once they have read it back.
const ROW_NUMBERS: &[&str] = &["", "Unnamed: 0", "...1", "X", "index"];

/// The columns to read, by name or by number from 1. A table of two columns needs neither.
#[derive(Clone, Debug, Default)]
pub struct Axes {
    pub x: Option<String>,
    pub y: Option<String>,
}

impl Axes {
    /// The indices of x and y in rows of this width. The error is worded to follow such a row.
    pub(super) fn choose(&self, header: &[String], width: usize) -> Result<[usize; 2], String> {
        let is_numbering = |name: &String| match name.as_str() {
            // R's name is also that of a real x.
            "X" => usual(&header[1..], X_NAMES).is_some(),
            name => ROW_NUMBERS.contains(&name),
        };
        let start = usize::from(width > 2 && header.first().is_some_and(is_numbering));
        let usual = |names| Some(start + usual(header.get(start..)?, names)?);
        let given = |choice: &Option<String>| {
            let position = choice.as_deref().map(|it| position(it, header, width));
            position.transpose()
        };
        let (given_x, given_y) = (given(&self.x)?, given(&self.y)?);
        let x = given_x.or(usual(X_NAMES).filter(|&x| Some(x) != given_y));
        let y = given_y.or(usual(Y_NAMES).filter(|&y| Some(y) != given_x));
        let other = |taken: usize| if taken == start { start + 1 } else { start };
        match (x, y) {
            _ if width < 2 => Err("has one column; a curve has two, x and y".into()),
            (Some(x), Some(y)) if x == y => Err("has one column given for both --x and --y".into()),
            (Some(x), Some(y)) => Ok([x, y]),
            (None, Some(y)) if given_y.is_some() || width - start == 2 => Ok([other(y), y]),
            (Some(x), None) if width - start == 2 => Ok([x, other(x)]),
            (None, None) if width - start == 2 => Ok([start, start + 1]),
            _ => Err(format!(
                "has {width} columns; choose two with --x and --y, by name or number"
            )),
        }
    }
}

/// The one column that has one of these names, with or without a unit in brackets.
fn usual(header: &[String], names: &[&str]) -> Option<usize> {
    let is_usual = |name: &str| names.contains(&&*plain_name(name));
    let matches = |name: &String| {
        let without_unit = split_unit(name).filter(|_| name.ends_with([')', ']']));
        is_usual(name) || without_unit.is_some_and(|(name, _)| is_usual(name))
    };
    let mut found = (0..header.len()).filter(|&at| matches(&header[at]));
    found.next().filter(|_| found.next().is_none())
}

fn position(choice: &str, header: &[String], width: usize) -> Result<usize, String> {
    let named = (header.iter()).position(|name| name.to_lowercase() == choice.to_lowercase());
    let number = choice.parse().ok().filter(|n| (1..=width).contains(n));
    named.or(number.map(|number| number - 1)).ok_or_else(|| {
        let hint = did_you_mean(choice, header.iter().map(String::as_str));
        format!("has no column `{choice}`{hint}")
    })
}
