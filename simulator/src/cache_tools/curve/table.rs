//! The points of a table with any separator, titles, a header and more columns than two.

use std::borrow::Cow;

use tiertune_traces::delimited::{
    Cells, DecimalMark, MarkFinder, Separator, has_row_labels, is_comment, is_filler, is_missing,
    is_number,
};
use tiertune_traces::{Place, limits, quoted};

use super::axes::Axes;
use super::points::Point;

pub const MAX_POINTS: usize = 4_000_000;
/// Lines of titles and header above the first point.
const MAX_PREAMBLE: usize = 12;

pub(super) type Fault = (Place, String);

pub(super) fn too_many_points() -> Fault {
    let problem = format!("there are more points than the limit of {MAX_POINTS}; thin the curve");
    (Place::File, problem)
}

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
        let lacks_x = numbers > 0
            && cells
                .iter()
                .all(|it| is_number(it) || is_missing(it.as_bytes()));
        Ok(is_table || lacks_x || cells.first().is_some_and(|cell| is_number(cell)))
    }

    /// The names in this row, if it is the header of the rows `below`, which have this width.
    fn names(self, below: &[&[u8]], width: usize) -> Result<Option<Vec<String>>, Fault> {
        let separator = Separator::of(below[0]);
        let mut splitter = Cells::new(separator);
        let cells = self.cells(&mut splitter)?;
        let name = |cell: &str| cell.trim().replace(char::is_control, " ");
        let mut names: Vec<String> = cells.iter().map(|cell| name(cell)).collect();
        if separator == Separator::Blanks && names.len() > width {
            // Names of several words stand further apart than their words.
            let wide_apart = self.text.split("  ").map(name);
            names = wide_apart.filter(|name| !name.is_empty()).collect();
        }
        if has_row_labels(names.len(), below, separator) {
            names.insert(0, String::new());
        }
        let fits = names.len() == width || (names.len() > width && separator != Separator::Blanks);
        Ok((fits && !names.iter().any(|name| is_number(name))).then_some(names))
    }
}

pub(super) fn points(
    text: &str,
    axes: &Axes,
    warnings: &mut Vec<String>,
) -> Result<Vec<Point>, Fault> {
    let lines = (1..).zip(text.lines()).filter_map(|(line, text)| {
        let place = Place::Line(line);
        (!is_filler(text.trim().as_bytes())).then_some(Row { place, text })
    });
    let rows = lines.clone().filter(|row| !is_comment(row.text.as_bytes()));
    let (preamble, first) = split_preamble(rows.clone())?;
    let mut splitter = first.splitter();
    let width = first.cells(&mut splitter)?.len();
    let below = rows.clone().skip(preamble.len()).take(4);
    let below: Vec<&[u8]> = below.map(|row| row.text.as_bytes()).collect();
    // NumPy and gnuplot write the header as a comment.
    let commented = lines.take_while(|row| row.place != first.place).last();
    let commented = commented.map(|row| Row {
        text: row.text.trim_start_matches(['#', ' ']),
        ..row
    });
    let header = match preamble.last().copied().or(commented) {
        Some(row) => row.names(&below, width)?,
        None => None,
    };
    if let titles @ 1.. = preamble.len().saturating_sub(header.iter().len()) {
        warnings.push(format!("lines above the first point, left out: {titles}"));
    }
    let header = header.unwrap_or_default();
    let columns = (axes.choose(&header, width)).map_err(|problem| first.fault(problem))?;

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

fn decimal_mark<'a>(
    rows: impl Iterator<Item = Row<'a>>,
    splitter: &mut Cells,
    columns: [usize; 2],
) -> Result<DecimalMark, Fault> {
    let mut marks = MarkFinder::new(splitter.separator());
    let mut ambiguous = None;
    for row in rows {
        let cells = row.cells(splitter)?;
        for cell in columns.iter().filter_map(|&column| cells.get(column)) {
            marks.observe(cell);
            if let Some(mark) = marks.found() {
                return Ok(mark);
            }
            ambiguous = ambiguous.or(marks.is_ambiguous(cell).then_some(row));
        }
    }
    ambiguous.map_or(Ok(marks.mark()), |row| Err(row.fault(MarkFinder::ADVICE)))
}
