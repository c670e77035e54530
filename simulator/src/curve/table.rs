//! The points of a table with any separator, titles, a header and more columns than two.

use std::borrow::Cow;

use tiertune_input::did_you_mean;
use tiertune_traces::delimited::{Cells, Separator};
use tiertune_traces::{Place, limits, quoted};

use super::Point;
use super::number::{Mark, is_number};
use super::read::{Axes, Fault, MAX_POINTS, too_many_points};

/// Lines of titles and header above the first point.
const MAX_PREAMBLE: usize = 12;
/// Names that tell a column's axis, without case and punctuation.
const X_NAMES: &[&str] = &["x", "size", "capacity", "cachesize"];
const Y_NAMES: &[&str] = &["y", "missratio", "missrate", "hitratio", "hitrate"];

/// A line that is neither blank nor a comment.
#[derive(Clone, Copy)]
struct Row<'a> {
    place: Place,
    text: &'a str,
}

impl Row<'_> {
    fn fault(self, problem: impl std::fmt::Display) -> Fault {
        let row = quoted(self.text.as_bytes());
        (self.place, format!("{row} {problem}"))
    }

    /// Where blanks separate the cells, a unit joins the number before it.
    fn cells<'c>(self, splitter: &'c mut Cells) -> Result<Vec<Cow<'c, str>>, Fault> {
        if self.text.len() as u64 > limits::LINE.0 {
            return Err(self.fault(format_args!("is longer than the limit of {}", limits::LINE)));
        }
        if !splitter.split(self.text.as_bytes()) {
            return Err(self.fault("has a quote that is not closed"));
        }
        let has_blanks = splitter.separator() == Separator::Blanks;
        let mut cells: Vec<Cow<str>> = Vec::with_capacity(splitter.width());
        for cell in splitter.iter() {
            let cell = str::from_utf8(cell).unwrap_or_default().trim();
            let is_unit = cell.starts_with(|c: char| c.is_alphabetic() || c == '%');
            match cells.last_mut() {
                Some(last) if has_blanks && is_unit && is_number(&format!("{last}{cell}")) => {
                    last.to_mut().push_str(cell);
                }
                _ => cells.push(cell.into()),
            }
        }
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Ok(cells)
    }

    fn splitter(self) -> Cells {
        Cells::new(Separator::of(self.text.as_bytes()))
    }

    /// A row that begins with a number counts, so that a faulty one is not taken for a header.
    fn is_data(self) -> Result<bool, Fault> {
        let mut splitter = self.splitter();
        let cells = self.cells(&mut splitter)?;
        let numbers = cells.iter().filter(|cell| is_number(cell)).count();
        // Numbers among words, as in `run 3 of 5`, are a title.
        let has_columns = Separator::of(self.text.as_bytes()) != Separator::Blanks;
        let is_table = numbers > 1 && (has_columns || 2 * numbers > cells.len());
        Ok(is_table || cells.first().is_some_and(|cell| is_number(cell)))
    }
}

pub(super) fn points(
    text: &str,
    axes: &Axes,
    warnings: &mut Vec<String>,
) -> Result<Vec<Point>, Fault> {
    let rows = (1..).zip(text.lines()).filter_map(|(line, text)| {
        let start = text.trim_start_matches(|c: char| c.is_whitespace() || ",;\"".contains(c));
        let is_comment = text.trim_start().starts_with('#');
        let place = Place::Line(line);
        (!start.is_empty() && !is_comment).then_some(Row { place, text })
    });
    let (preamble, first) = split_preamble(rows.clone())?;
    let mut splitter = first.splitter();
    let width = first.cells(&mut splitter)?.len();
    let mut header = Vec::new();
    if let Some(row) = preamble.last() {
        let cells = row.cells(&mut splitter)?;
        header.extend(cells.iter().map(|cell| cell.replace(char::is_control, " ")));
    }
    let is_header = header.len() >= width && !header.iter().any(|cell| is_number(cell));
    let titles = preamble.len() - usize::from(is_header);
    if titles > 0 {
        warnings.push(format!("lines above the first point, left out: {titles}"));
    }
    let columns = choose(axes, &header, width).map_err(|problem| first.fault(problem))?;

    // Files that were joined repeat their header.
    let repeated = preamble.last().map(|row| row.text);
    let rows = rows
        .skip(preamble.len())
        .filter(|row| Some(row.text) != repeated);
    if rows.clone().nth(MAX_POINTS).is_some() {
        return Err(too_many_points());
    }
    let mark = decimal_mark(rows.clone(), &mut splitter, columns)?;
    let point = |row: Row| {
        let cells = row.cells(&mut splitter)?;
        if cells.len() > width.max(header.len()) {
            let found = cells.len();
            return Err(row.fault(format_args!(
                "has {found} columns, where {width} are expected"
            )));
        }
        let [x, y] = columns.map(|column| {
            let number = cells.get(column).and_then(|cell| mark.read(cell));
            number.ok_or_else(|| {
                let column = column + 1;
                row.fault(format_args!(
                    "has no finite number in column {column}; mend or remove the line"
                ))
            })
        });
        Ok(Point::new(x?, y?))
    };
    rows.map(point).collect()
}

/// The rows above the first point, and the row of that point.
fn split_preamble<'a>(
    rows: impl Iterator<Item = Row<'a>>,
) -> Result<(Vec<Row<'a>>, Row<'a>), Fault> {
    let mut preamble = Vec::new();
    for row in rows.take(MAX_PREAMBLE + 1) {
        if row.is_data()? {
            return Ok((preamble, row));
        }
        preamble.push(row);
    }
    Err(match preamble.last() {
        Some(row) => {
            row.fault("is no point, nor is any line before it; a curve has rows such as `100,0.25`")
        }
        None => (Place::File, "the curve has no points".into()),
    })
}

/// The indices of the columns of x and y.
fn choose(axes: &Axes, header: &[String], width: usize) -> Result<[usize; 2], String> {
    let named = |name: &str| {
        header
            .iter()
            .position(|cell| cell.to_lowercase() == name.to_lowercase())
    };
    let usual = |names: &[&str]| {
        let plain = |cell: &str| {
            cell.to_lowercase()
                .replace(|c: char| !c.is_alphanumeric(), "")
        };
        let mut found = (0..header.len()).filter(|&at| names.contains(&&*plain(&header[at])));
        found.next().filter(|_| found.next().is_none())
    };
    // pandas and R write the row's number first, under an empty name.
    let start = usize::from(width == 3 && header.first().is_some_and(String::is_empty));
    let given = |choice: &Option<String>| {
        let Some(choice) = choice else {
            return Ok(None);
        };
        let number = choice
            .parse::<usize>()
            .ok()
            .filter(|n| (1..=width).contains(n));
        let index = named(choice).or(number.map(|number| number - 1));
        index.map(Some).ok_or_else(|| {
            let hint = did_you_mean(choice, header.iter().map(String::as_str));
            format!("has no column `{choice}`{hint}")
        })
    };
    let (x, y) = (given(&axes.x)?, given(&axes.y)?);
    let (x, y) = match (x, y) {
        (None, None) => usual(X_NAMES).zip(usual(Y_NAMES)).unzip(),
        given => given,
    };
    let other = |taken: usize| if taken == start { start + 1 } else { start };
    match (x, y) {
        _ if width < 2 => Err("has one column; a curve has two, x and y".into()),
        (Some(x), Some(y)) if x == y => Err("has one column given for both --x and --y".into()),
        (Some(x), Some(y)) => Ok([x, y]),
        (None, Some(y)) => Ok([other(y), y]),
        (Some(x), None) if width - start == 2 => Ok([x, other(x)]),
        (None, None) if width - start == 2 => Ok([start, start + 1]),
        _ => Err(format!(
            "has {width} columns; choose two with --x and --y, by name or number"
        )),
    }
}

/// The first number that can have only one decimal mark decides for the whole file.
fn decimal_mark<'a>(
    rows: impl Iterator<Item = Row<'a>>,
    splitter: &mut Cells,
    columns: [usize; 2],
) -> Result<Mark, Fault> {
    let mut doubtful = None;
    for row in rows {
        let cells = row.cells(splitter)?;
        for cell in columns.iter().filter_map(|&column| cells.get(column)) {
            if !cell.contains(['.', ',']) {
                continue;
            }
            if let Some(mark) = Mark::shown_by(cell) {
                return Ok(mark);
            }
            if cell.contains(',') && is_number(cell) {
                doubtful.get_or_insert(row);
            }
        }
    }
    doubtful.map_or(Ok(Mark::Point), |row| {
        Err(row.fault(
            "has a comma that may be decimal or may group thousands; \
             save the numbers with a decimal point and no groups",
        ))
    })
}
