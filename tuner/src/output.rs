//! Results on stdout as a table, JSON or CSV; notes and warnings on stderr.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};
use serde::Serialize;

/// The form of a command's result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// The `--format` option.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct FormatArg {
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
}

impl FormatArg {
    /// Prints `value` as JSON, or else the table.
    pub fn print(self, value: &impl Serialize, table: impl FnOnce() -> Table) -> Result<()> {
        match self.format {
            Format::Table => print(table().aligned()),
            Format::Json => print_json(value),
            Format::Csv => print(table().csv()?),
        }
    }
}

/// The reader of stdout has gone, which is no failure.
#[derive(Debug, thiserror::Error)]
#[error("stdout is closed")]
pub struct ClosedPipe;

/// Writes to stdout, adding no newline. Unlike `print!`, it does not panic on a closed pipe.
pub fn print(text: impl Display) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match write!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        result => result.context("cannot write to stdout"),
    }
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value)? + "\n")
}

/// Writes a line to stderr.
pub fn note(text: impl Display) {
    // With stderr gone there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

/// A measured value with four significant digits, or all of its whole part.
pub fn number(value: f64) -> String {
    let size = value.abs();
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    if !(1e-4..1e15).contains(&size) {
        return format!("{value:.3e}");
    }
    let decimals = (3.0 - size.log10().floor()).max(0.0) as usize;
    format!("{value:.decimals$}")
}

/// A ratio with three decimals, or with as many as tell it from 1.
pub(crate) fn ratio(value: f64) -> String {
    let distance = (value - 1.0).abs();
    let decimals = if (1e-9..5e-4).contains(&distance) {
        -distance.log10().floor() as usize
    } else {
        3
    };
    format!("{value:.decimals$}x")
}

pub(crate) fn ratio_interval(low: f64, high: f64) -> String {
    format!("95% interval {} to {}", ratio(low), ratio(high))
}

/// Words quoted so that a shell reads them back unchanged.
pub fn shell_line(words: &[impl AsRef<str>]) -> String {
    let quoted = words.iter().map(|word| {
        // No shell can carry a NUL, and it is all that quoting refuses.
        let word = word.as_ref().replace('\0', "");
        shlex::try_quote(&word).unwrap_or_default().into_owned()
    });
    quoted.collect::<Vec<_>>().join(" ")
}

/// The end of a log, without the control characters that could take over a terminal.
pub fn last_lines(text: &str, count: usize) -> String {
    const MAX_WIDTH: usize = 500;
    let mut lines: Vec<String> = (text.trim_end().lines().rev().take(count))
        .map(|line| {
            line.replace(char::is_control, " ")
                .chars()
                .take(MAX_WIDTH)
                .collect()
        })
        .collect();
    lines.reverse();
    lines.join("\n")
}

/// Rows of text under a header.
#[derive(Clone, Debug)]
pub struct Table {
    /// The header comes first.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(header);
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        self.rows
            .push(cells.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// Columns padded with spaces; those that hold only numbers align right.
    pub fn aligned(&self) -> String {
        let count = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let columns: Vec<(usize, bool)> = (0..count)
            .map(|index| {
                let cells = || self.rows.iter().filter_map(|row| row.get(index));
                let width = cells().map(|cell| cell.chars().count()).max();
                let numeric = cells()
                    .skip(1)
                    .all(|cell| cell.is_empty() || is_number(cell));
                (width.unwrap_or(0).min(200), numeric)
            })
            .collect();
        let mut text = String::new();
        for row in &self.rows {
            let mut line = String::new();
            for (cell, &(width, numeric)) in row.iter().zip(&columns) {
                let cell = cell.replace(char::is_control, " ");
                line += &if numeric {
                    format!("{cell:>width$}  ")
                } else {
                    format!("{cell:<width$}  ")
                };
            }
            text += line.trim_end();
            text.push('\n');
        }
        text
    }

    /// CSV in which no cell can become a spreadsheet formula, and no two columns have one name.
    pub fn csv(&self) -> Result<String> {
        let mut writer = csv::WriterBuilder::new()
            .flexible(true)
            .from_writer(Vec::new());
        let header = self.rows.first().map(|header| distinct(header));
        for row in header.iter().chain(self.rows.iter().skip(1)) {
            writer.write_record(row.iter().map(|cell| {
                let formula = cell.starts_with(['\t', '\r'])
                    || cell.trim_start().starts_with(['=', '+', '-', '@']);
                if formula && !is_number(cell) {
                    format!("'{cell}")
                } else {
                    cell.clone()
                }
            }))?;
        }
        Ok(String::from_utf8(writer.into_inner()?)?)
    }
}

/// The names, with a number after each that an earlier one has in any letter case.
fn distinct(names: &[String]) -> Vec<String> {
    let given: BTreeSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
    let mut used = BTreeSet::new();
    let rename = |name: &String| {
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let numbered = numbered.filter(|name| !given.contains(&name.to_lowercase()));
        let mut choices = [name.clone()].into_iter().chain(numbered);
        choices
            .find(|name| used.insert(name.to_lowercase()))
            .unwrap_or_default()
    };
    names.iter().map(rename).collect()
}

fn is_number(cell: &str) -> bool {
    cell.parse::<f64>().is_ok_and(f64::is_finite)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn csv_defuses_formulas_and_keeps_negative_numbers() {
        let mut table = Table::new(["a", "b", "c"]);
        table.row(["=1+1", "-2.5", "@x,y"]);
        assert_eq!(table.csv().unwrap(), "a,b,c\n'=1+1,-2.5,\"'@x,y\"\n");
    }

    #[test]
    fn csv_columns_have_distinct_names() {
        let table = Table::new(["a", "A", "a_2", "a"]);
        assert_eq!(table.csv().unwrap(), "a,A_3,a_2,a_4\n");
    }

    #[test]
    fn numbers_align_right_and_text_left() {
        let mut table = Table::new(["name", "count"]);
        table.row(["a", "7"]);
        assert_eq!(table.aligned(), "name  count\na         7\n");
    }

    #[test]
    fn a_tiny_gain_does_not_read_as_none() {
        let shown = [1.5, 1.0, 1.0002, 0.99997].map(ratio);
        assert_eq!(shown, ["1.500x", "1.000x", "1.0002x", "0.99997x"]);
    }

    #[test]
    fn numbers_keep_four_digits() {
        let shown = [0.012345, -1.5, 123456.7, 2e-9].map(number);
        assert_eq!(shown, ["0.01235", "-1.500", "123457", "2.000e-9"]);
    }
}
