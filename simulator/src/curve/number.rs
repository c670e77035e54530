//! Numbers as spreadsheets write them: decimal commas, groups of thousands, percentages, sizes.

use tiertune_input::Bytes;

/// The mark before the fraction. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The mark that a number must have. `1,234` could have either, and `abc` neither.
    pub fn shown_by(cell: &str) -> Option<Self> {
        match (Self::Point.read(cell), Self::Comma.read(cell)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    /// A finite number. `45%` is 0.45, and `2 KiB` is 2048.
    pub fn read(self, cell: &str) -> Option<f64> {
        let plain = (self == Self::Point).then(|| cell.parse::<f64>().ok());
        let number = plain.flatten().or_else(|| self.read_decorated(cell));
        number.filter(|number| number.is_finite())
    }

    fn read_decorated(self, cell: &str) -> Option<f64> {
        let (mark, grouper) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        let groups = |c: char| c == grouper || c.is_whitespace() || "'’".contains(c);
        let (sign, cell) = match cell.strip_prefix(['-', '−']) {
            Some(rest) => (-1.0, rest),
            None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
        };
        let end = cell.find(|c: char| !c.is_ascii_digit() && !groups(c));
        let (whole, rest) = cell.split_at(end.unwrap_or(cell.len()));
        let mut parts = whole.trim_end().split(groups);
        let mut text = parts.next()?.to_owned();
        let may_group = (1..=3).contains(&text.len()) && !text.starts_with('0');
        for part in parts {
            text += (may_group && part.len() == 3).then_some(part)?;
        }
        if rest.contains(grouper) {
            return None;
        }
        text += &rest.replace(mark, ".");
        let number = match text.strip_suffix('%').map(str::trim_end) {
            // Moving the exponent is exact, where dividing by 100 is not.
            Some(percent) => (format!("{percent}e-2").parse().ok())
                .or_else(|| Some(percent.parse::<f64>().ok()? / 100.0)),
            None => (text.parse().ok()).or_else(|| Some(text.parse::<Bytes>().ok()?.as_f64())),
        };
        Some(sign * number?)
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    Mark::Point
        .read(cell)
        .or_else(|| Mark::Comma.read(cell))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decorated_numbers_have_their_value() {
        for (mark, cell, value) in [
            (Mark::Point, "1,234,567.5", 1_234_567.5),
            (Mark::Comma, "1.234,5", 1234.5),
            (Mark::Comma, "−1\u{202f}234,5", -1234.5),
            (Mark::Comma, "1,5E-03", 0.0015),
            (Mark::Comma, "45,1 %", 0.451),
            (Mark::Point, "1.5 KiB", 1536.0),
        ] {
            assert_eq!(mark.read(cell), Some(value), "{cell}");
        }
        for cell in ["", "-", "NaN", "inf", "1e999", "1,23", "1 2", "2024-01-02"] {
            assert_eq!(Mark::Point.read(cell), None, "{cell}");
        }
    }

    #[test]
    fn only_some_numbers_show_the_mark() {
        let shown = ["0,125", "0.5", "1,234", "1.234", "12"].map(Mark::shown_by);
        assert_eq!(
            shown,
            [Some(Mark::Comma), Some(Mark::Point), None, None, None]
        );
    }
}
