//! A user's graph: a text file with an edge on each line, plain or gzipped.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use tiertune_input::text;

use super::Error;

pub type Vertex = u32;

/// Keeps vertex numbers within 32 bits.
const MOST_EDGES: usize = (1 << 31) - 1;
const LONGEST_LINE: usize = 1 << 16;
/// Lines of words that may stand before the first edge.
const MOST_TITLES: usize = 10;
const FROM: [&str; 3] = ["source", "src", "from"];
const TO: [&str; 4] = ["target", "dst", "to", "destination"];

/// An undirected graph without loops or repeated edges.
#[derive(Debug, PartialEq)]
pub struct EdgeList {
    pub vertices: usize,
    pub pairs: Vec<[Vertex; 2]>,
    /// The file's number for each vertex, ascending.
    pub labels: Vec<u64>,
}

impl EdgeList {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let unreadable = |cause| Error::Read {
            path: path.to_owned(),
            cause,
        };
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let bytes: Box<dyn Read> = if file
            .fill_buf()
            .map_err(unreadable)?
            .starts_with(b"\x1f\x8b")
        {
            Box::new(MultiGzDecoder::new(file))
        } else {
            Box::new(file)
        };
        Self::parse(bytes).map_err(|fault| match fault {
            Fault::Io(cause) => unreadable(cause),
            Fault::Text { line, problem } => Error::EdgeList {
                path: path.to_owned(),
                line,
                problem,
            },
        })
    }

    fn parse(bytes: impl Read) -> Result<Self, Fault> {
        let mut parser = Parser {
            columns: [0, 1],
            ..Parser::default()
        };
        let (mut line, mut previous) = (Vec::new(), 0);
        let ending: &[u8] = b"\n";
        for byte in BufReader::new(text::decode(bytes).chain(ending)).bytes() {
            let byte = byte.map_err(Fault::Io)?;
            match byte {
                b'\n' if previous == b'\r' => {}
                b'\n' | b'\r' => {
                    parser.take(String::from_utf8_lossy(&line).trim())?;
                    parser.lines += 1;
                    line.clear();
                }
                0 => return Err(parser.fault("this is not text; save the file as UTF-8")),
                _ if line.len() < LONGEST_LINE => line.push(byte),
                _ => return Err(parser.fault("the line is longer than 64 KiB")),
            }
            previous = byte;
        }
        if parser.edges.is_empty() {
            parser.lines = 0;
            return Err(parser.fault("no edges; write two different vertex numbers on each line"));
        }
        Ok(Self::renumbered(parser.edges))
    }

    /// Closes the gaps between vertex numbers, keeping their order and so their locality.
    fn renumbered(mut edges: Vec<[u64; 2]>) -> Self {
        edges.sort_unstable();
        edges.dedup();
        let mut labels = edges.as_flattened().to_vec();
        labels.sort_unstable();
        labels.dedup();
        labels.shrink_to_fit();
        let vertex = |label| labels.partition_point(|&other| other < label) as Vertex;
        Self {
            vertices: labels.len(),
            pairs: edges.iter().map(|edge| edge.map(vertex)).collect(),
            labels,
        }
    }
}

#[derive(Debug)]
enum Fault {
    Io(io::Error),
    Text { line: usize, problem: String },
}

#[derive(Default)]
struct Parser {
    edges: Vec<[u64; 2]>,
    lines: usize,
    titles: usize,
    in_data: bool,
    /// Matrix Market puts the matrix's size where the first edge would be.
    size_line_follows: bool,
    columns: [usize; 2],
}

fn number(field: &str) -> Option<u64> {
    field.strip_suffix(".0").unwrap_or(field).parse().ok()
}

/// A spreadsheet's error values start like a comment, but stand for a lost edge.
fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 7] = [
        "#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!",
    ];
    line.starts_with(['#', '%']) && !ERRORS.iter().any(|error| line.starts_with(error))
}

fn fields(line: &str) -> Vec<&str> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let plain = matches!(words[..], [from, to, ..] if number(from).and(number(to)).is_some());
    let separator = [';', '\t', ',', '|']
        .into_iter()
        .find(|&mark| line.contains(mark));
    let fields = match separator {
        Some(separator) if !plain => line.split(separator).collect(),
        _ => words,
    };
    fields
        .into_iter()
        .map(|field| field.trim().trim_matches('"'))
        .collect()
}

impl Parser {
    fn fault(&self, problem: impl ToString) -> Fault {
        Fault::Text {
            line: self.lines + 1,
            problem: problem.to_string(),
        }
    }

    fn take(&mut self, line: &str) -> Result<(), Fault> {
        self.size_line_follows |= line.starts_with("%%MatrixMarket");
        let fields = fields(line);
        if is_comment(line) || fields.iter().all(|field| field.is_empty()) {
            return Ok(());
        }
        if std::mem::take(&mut self.size_line_follows) {
            return Ok(());
        }
        let [from, to] = self
            .columns
            .map(|at| fields.get(at).copied().and_then(number));
        if let Some((from, to)) = from.zip(to) {
            self.in_data = true;
            if self.edges.len() == MOST_EDGES {
                return Err(self.fault(format_args!("more than {MOST_EDGES} edges")));
            }
            if from != to {
                self.edges.push([from.min(to), from.max(to)]);
            }
            return Ok(());
        }
        let numeric = fields
            .iter()
            .take(2)
            .any(|field| field.parse::<f64>().is_ok());
        let is_title = !numeric || (fields.len() > 2 && number(fields[0]).is_none());
        if self.in_data || !is_title || self.titles == MOST_TITLES {
            let start: String = line.chars().take(40).flat_map(char::escape_debug).collect();
            let problem =
                format!("`{start}` is not an edge; write two whole numbers, such as `0 1`");
            return Err(self.fault(problem));
        }
        self.titles += 1;
        let named = |names: &[&str]| {
            fields
                .iter()
                .position(|field| names.contains(&field.to_lowercase().as_str()))
        };
        self.columns = match named(&FROM).zip(named(&TO)) {
            Some(columns) => columns.into(),
            // pandas and R save their row numbers first, under an empty heading.
            None if fields[0].is_empty() => [1, 2],
            None => [0, 1],
        };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_common_forms_give_the_same_graph() {
        let expected = EdgeList {
            vertices: 3,
            pairs: vec![[0, 1], [1, 2]],
            labels: vec![1, 5, 1 << 40],
        };
        for text in [
            "1 5\n5 1099511627776",
            "# SNAP\n1\t5\r\n5\t1\r\n1\t1\r\n1099511627776\t5\r\n",
            "\u{feff}My graph;\r;\rfrom;to\r1;5\r\"5\";\"1099511627776\"\r",
            "%%MatrixMarket matrix coordinate\n9 8 2\n1 5 0.5\n5 1099511627776 2\n",
            ",a,b\n0,1.0,5.0\n1,5,1099511627776\n",
            "Id,Source,Target\n7, 1, 5\n8, 5, 1099511627776\n",
            "1 5 {'a': 1, 'b': 2}\n5 1099511627776 {}\n",
        ] {
            assert_eq!(
                EdgeList::parse(text.as_bytes()).unwrap(),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn faults_name_their_line() {
        for (text, expected) in [
            ("", 1),
            ("1 x\n1 2", 1),
            ("1 2\r\n\r\n3", 3),
            ("1 2\n-3 4", 2),
            ("from,to\n#REF!,4\n1,2", 2),
        ] {
            let fault = EdgeList::parse(text.as_bytes()).unwrap_err();
            assert!(
                matches!(fault, Fault::Text { line, .. } if line == expected),
                "{text}"
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn whatever_is_accepted_is_a_simple_graph(text in "([0-9a\"#]{0,2}[ ,;\t][0-9.]{0,2}[\r\n]){0,4}") {
            if let Ok(list) = EdgeList::parse(text.as_bytes()) {
                prop_assert!(list.pairs.is_sorted_by(|a, b| a < b));
                prop_assert!(list.pairs.iter().all(|&[a, b]| a < b && (b as usize) < list.vertices));
            }
        }
    }
}
