//! A file of devices: TOML, or a table from a spreadsheet, R, pandas or a Markdown page.

use std::collections::BTreeMap;
use std::path::Path;

use tiertune_input::toml::{self, TomlError};
use tiertune_input::{Bytes, text};
use tiertune_traces::delimited::{
    Cells, MarkFinder, Separator, has_row_labels, is_comment, is_filler, plain_name, split_unit,
};
use tiertune_traces::quoted;

use super::device::{Device, Latency, Positive};

/// The usual names of each column, in the order of [`Row::device`]. The first is its own.
const COLUMNS: [&[&str]; 5] = [
    &["name", "device", "model", "id"],
    &["price", "cost"],
    &["capacity", "size"],
    &["read_latency", "read", "read_lat", "latency"],
    &["write_latency", "write", "write_lat", "latency"],
];
const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', ' '];

/// A line's number, and what is wrong with it.
type Fault = (usize, String);

pub(super) fn read(path: &Path) -> Result<BTreeMap<String, Device>, TomlError> {
    let text = text::read(path, toml::MAX_SIZE)?;
    let is_key = |line: &str| {
        let key = line.split_once('=').map(|(key, _)| key.trim());
        key.is_some_and(|key| key.ends_with("price") || key.ends_with("latency"))
            || line.contains("= {")
    };
    if text.lines().any(is_key) || path.extension().is_some_and(|it| it == "toml") {
        return toml::parse(&text, path);
    }
    parse_table(&text).map_err(|(line, problem)| TomlError::Syntax {
        path: path.to_owned(),
        line,
        problem,
    })
}

fn parse_table(text: &str) -> Result<BTreeMap<String, Device>, Fault> {
    let lines = (1..).zip(text.lines());
    let mut lines = lines.filter(|(_, line)| !is_filler(line.as_bytes()));
    let is_header = |(_, line): &(usize, &str)| {
        let names = split(line, Separator::of(line.as_bytes()));
        COLUMNS
            .iter()
            .filter(|it| find(&names, it).is_some())
            .count()
            >= 3
    };
    let (at, header) = lines.find(is_header).ok_or_else(|| {
        let problem = "expected TOML, or a table with the columns name, price, capacity, \
                       read_latency and write_latency";
        (1, problem.to_owned())
    })?;
    let separator = Separator::of(header.as_bytes());
    let lines = lines.filter(|(_, line)| !is_comment(line.as_bytes()) && *line != header);
    // A Markdown page goes on after its table.
    let is_page = header.trim_start().starts_with('|');
    let lines: Vec<_> = (lines.take_while(|(_, line)| !is_page || line.contains('|'))).collect();
    let mut names = split(header, separator);
    let rows: Vec<&[u8]> = lines.iter().map(|(_, line)| line.as_bytes()).collect();
    if has_row_labels(names.len(), &rows, separator) {
        names.insert(0, String::new());
    }
    let columns = columns(&names).map_err(|problem| (at, problem))?;
    let rows: Vec<_> = (lines.iter().map(|&(at, line)| (at, split(line, separator)))).collect();
    let mut marks = MarkFinder::new(separator);
    for (_, cells) in &rows {
        let figures = columns[1..].iter().filter_map(|(at, _)| cells.get(*at));
        figures.for_each(|cell| marks.observe(cell.trim_matches(CURRENCIES)));
    }
    let mut devices = BTreeMap::new();
    for (at, cells) in &rows {
        if cells.is_empty() {
            return Err((
                *at,
                "a quote is not closed; a row must stand on one line".into(),
            ));
        }
        if cells.len() < names.len() || cells[names.len()..].iter().any(|it| !it.is_empty()) {
            let (found, expected) = (cells.len(), names.len());
            let problem = format!("the row has {found} columns, where {expected} are expected");
            return Err((*at, problem));
        }
        let row = Row {
            cells: columns.map(|(at, unit)| (cells[at].as_str(), unit)),
            marks,
        };
        let (name, device) = row.device().map_err(|problem| (*at, problem))?;
        if devices.insert(name.to_owned(), device).is_some() {
            return Err((*at, format!("the device `{name}` is listed twice")));
        }
    }
    Ok(devices)
}

/// No cells if a quote is left open.
fn split(line: &str, separator: Separator) -> Vec<String> {
    let mut cells = Cells::new(separator);
    match cells.split(line.as_bytes()) {
        true => cells.to_strings(),
        false => Vec::new(),
    }
}

/// The column with the earliest of the usual names, and the unit after that name.
fn find<'a>(names: &'a [String], usual: &[&str]) -> Option<(usize, &'a str)> {
    let with = |usual: &&str| {
        let is_it = |name: &str| plain_name(name) == plain_name(usual);
        let exact = names.iter().position(|name| is_it(name)).map(|at| (at, ""));
        exact.or_else(|| {
            names.iter().enumerate().find_map(|(at, name)| {
                let (name, unit) = split_unit(name)?;
                is_it(name).then_some((at, unit))
            })
        })
    };
    usual.iter().find_map(with)
}

fn columns(names: &[String]) -> Result<[(usize, &str); 5], String> {
    let mut columns = [(0, ""); 5];
    for (index, usual) in COLUMNS.iter().enumerate() {
        // A data frame's index holds the names, under no name of its own.
        let unnamed = (index == 0 && names[0].is_empty()).then_some((0, ""));
        let found = find(names, usual).or(unnamed);
        columns[index] = found.ok_or_else(|| format!("the table needs a column `{}`", usual[0]))?;
    }
    let (price, unit) = columns[1];
    if format!("1{unit}")
        .parse::<Bytes>()
        .is_ok_and(|size| size.0 > 1)
    {
        let name = &names[price];
        return Err(format!(
            "`{name}` is a price by size; give the price of one device"
        ));
    }
    Ok(columns)
}

/// Each cell with the unit of its column.
struct Row<'a> {
    cells: [(&'a str, &'a str); 5],
    marks: MarkFinder,
}

impl<'a> Row<'a> {
    fn device(&self) -> Result<(&'a str, Device), String> {
        let (name, _) = self.cells[0];
        if name.is_empty() {
            return Err("the device has no name".into());
        }
        let latency = |column| Latency::try_from(self.quantity(column, "10 us")?);
        let capacity = self.quantity(2, "500 GB")?.parse::<Bytes>();
        let device = Device {
            price: self.number(1)?.0.parse::<Positive>()?,
            capacity: capacity.map_err(|error| error.to_string())?,
            read_latency: latency(3)?,
            write_latency: latency(4)?,
        };
        Ok((name, device))
    }

    fn fault(&self, column: usize, problem: &str) -> String {
        let cell = quoted(self.cells[column].0.as_bytes());
        format!("the {} {cell} {problem}", COLUMNS[column][0])
    }

    fn number(&self, column: usize) -> Result<(String, &'a str), String> {
        let cell = self.cells[column].0.trim_matches(CURRENCIES);
        if self.marks.is_ambiguous(cell) {
            return Err(self.fault(column, MarkFinder::ADVICE));
        }
        let number = self.marks.mark().split_unit(cell);
        // A currency's code may follow a price, but not the `k` of thousands.
        let number = number.filter(|(_, unit)| column != 1 || matches!(unit.len(), 0 | 3));
        number.ok_or_else(|| self.fault(column, "is not a number"))
    }

    /// The number with its own unit, or else its column's.
    fn quantity(&self, column: usize, example: &str) -> Result<String, String> {
        match (self.number(column)?, self.cells[column].1) {
            ((_, ""), "") => Err(self.fault(
                column,
                &format!(
                    "has no unit; write it like `{example}`, or end the column's name with one"
                ),
            )),
            ((number, ""), unit) | ((number, unit), _) => {
                let number: f64 = number.parse().unwrap_or_default();
                Ok(format!("{number} {unit}"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_device() {
        let clean = "[ssd]\nprice = 1200.5\ncapacity = '1.5 TB'\n\
                     read_latency = '10 us'\nwrite_latency = '2500 us'";
        let clean: BTreeMap<String, Device> = toml::parse(clean, Path::new("t")).unwrap();
        for text in [
            "name,price,capacity,read_latency,write_latency\nssd,1200.5,1.5 TB,10us,2.5 ms\n",
            "Devices;;;;\nDevice;Price (€);Capacity (GB);Read (µs);Write (µs)\nssd;1.200,50 €;1.500;10;2.500\n;;;;",
            ",cost,size_gb,read_latency_us,write_latency_us,note\nssd,\"$1,200.50\",1500.0,10,2500,NA",
            "\"name\" \"price\" \"capacity_tb\" \"read_us\" \"write_us\"\n\"1\" \"ssd\" 1200.5 1.5 10 2500",
            "# Prices\n\n| Name | Price | Capacity | Read latency | Write latency |\n|---|--:|--:|--:|--:|\n\
             | `ssd` | **1200.5** | 1.5 TB | 10 us | 2,500 us |\n\nAs of May.",
        ] {
            assert_eq!(parse_table(text), Ok(clean.clone()), "{text}");
        }
    }

    #[test]
    fn a_faulty_table_is_refused_with_its_line() {
        let header = "name,price,capacity,read_us,write_us\n";
        for (rows, line, cause) in [
            ("a,1,1500,1,1", 2, "capacity `1500` has no unit"),
            ("a,#N/A,1 GB,1,1", 2, "price `#N/A` is not a number"),
            ("a,\"1,200\",1 GB,1,1", 2, "may group thousands"),
            ("a,1,1 GB,1,1\na,2,1 GB,1,1", 3, "listed twice"),
            ("a,1,1 GB,1", 2, "has 4 columns"),
        ] {
            let (at, problem) = parse_table(&format!("{header}{rows}")).unwrap_err();
            assert!(at == line && problem.contains(cause), "{at}: {problem}");
        }
        let by_size = parse_table("name,price/GB,capacity,read,write\n").unwrap_err();
        assert!(by_size.1.contains("price of one device"));
    }
}
