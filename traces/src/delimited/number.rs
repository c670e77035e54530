//! Numbers as spreadsheets write them: decimal commas, groups of thousands, percentages, sizes.

use tiertune_input::Bytes;

use super::cells::Separator;

/// The mark before the fraction. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    /// The mark that a number must have. `1,234` could have either, and `abc` neither.
    pub fn shown_by(cell: &str) -> Option<Self> {
        match (Self::Point.split_unit(cell), Self::Comma.split_unit(cell)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    /// A finite number. `45%` is 0.45, and `2 KiB` is 2048.
    pub fn read(self, cell: &str) -> Option<f64> {
        let plain = (self == Self::Point).then(|| cell.parse::<f64>().ok());
        let number = plain.flatten().or_else(|| match self.split_unit(cell)? {
            (number, "") => number.parse().ok(),
            // Moving the exponent is exact, where dividing by 100 is not.
            (percent, "%") => (format!("{percent}e-2").parse().ok())
                .or_else(|| Some(percent.parse::<f64>().ok()? / 100.0)),
            (number, unit) => Some((number + unit).parse::<Bytes>().ok()?.as_f64()),
        });
        number.filter(|number| number.is_finite())
    }

    /// The number with a decimal point and no groups, and the letters or percent sign after it.
    pub fn split_unit(self, cell: &str) -> Option<(String, &str)> {
        let (mark, grouper) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        let groups = |c: char| c == grouper || c.is_whitespace() || "'’".contains(c);
        let number = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '%');
        let (number, unit) = (number.trim_end(), &cell[number.len()..]);
        let (sign, number) = match number.strip_prefix(['-', '−']) {
            Some(rest) => ("-", rest),
            None => ("", number.strip_prefix('+').unwrap_or(number)),
        };
        let end = number.find(|c: char| !c.is_ascii_digit() && !groups(c));
        let (whole, rest) = number.split_at(end.unwrap_or(number.len()));
        let mut parts = whole.split(groups);
        let first = parts.next()?;
        let may_group = (1..=3).contains(&first.len()) && !first.starts_with('0');
        let mut text = format!("{sign}{first}");
        for part in parts {
            text += (may_group && part.len() == 3).then_some(part)?;
        }
        text += &rest.replace(mark, ".");
        (!rest.contains(grouper) && text.parse::<f64>().is_ok()).then_some((text, unit))
    }
}

/// Finds the decimal mark of a file: the first number that can have only one decides for all.
#[derive(Clone, Copy, Debug)]
pub struct MarkFinder {
    found: Option<DecimalMark>,
    /// Semicolons suggest a locale in which a point groups thousands.
    points_may_group: bool,
}

impl MarkFinder {
    /// What to tell the user about a number that [`Self::is_ambiguous`].
    pub const ADVICE: &str = "has a mark that may be decimal or may group thousands; save the \
        table with commas between its cells, decimal points and no groups";

    pub fn new(separator: Separator) -> Self {
        Self {
            found: None,
            points_may_group: separator == Separator::Byte(b';'),
        }
    }

    pub fn observe(&mut self, cell: &str) {
        if self.found.is_none() && cell.contains(['.', ',']) {
            self.found = DecimalMark::shown_by(cell);
        }
    }

    pub fn found(self) -> Option<DecimalMark> {
        self.found
    }

    /// The mark to read with: a point, unless a number has shown otherwise.
    pub fn mark(self) -> DecimalMark {
        self.found.unwrap_or(DecimalMark::Point)
    }

    /// Whether an observed cell has two values, between which nothing so far decides.
    pub fn is_ambiguous(self, cell: &str) -> bool {
        self.found.is_none()
            && (cell.contains(',') || (self.points_may_group && cell.contains('.')))
            && DecimalMark::Comma.split_unit(cell).is_some()
    }
}

/// Whether a cell is a number under either mark.
pub fn is_number(cell: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma]
        .iter()
        .any(|mark| mark.read(cell).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decorated_numbers_have_their_value() {
        for (mark, cell, value) in [
            (DecimalMark::Point, "1,234,567.5", 1_234_567.5),
            (DecimalMark::Comma, "1.234,5", 1234.5),
            (DecimalMark::Comma, "−1\u{202f}234,5", -1234.5),
            (DecimalMark::Comma, "1,5E-03", 0.0015),
            (DecimalMark::Comma, "45,1 %", 0.451),
            (DecimalMark::Point, "1.5 KiB", 1536.0),
        ] {
            assert_eq!(mark.read(cell), Some(value), "{cell}");
        }
        for cell in ["", "-", "NaN", "inf", "1e999", "1,23", "1 2", "2024-01-02"] {
            assert_eq!(DecimalMark::Point.read(cell), None, "{cell}");
        }
    }

    #[test]
    fn only_some_numbers_show_the_mark() {
        let shown = ["0,125", "0.5", "1,234", "1.234", "12"].map(DecimalMark::shown_by);
        assert_eq!(
            shown,
            [
                Some(DecimalMark::Comma),
                Some(DecimalMark::Point),
                None,
                None,
                None
            ]
        );
    }
}
