//! A profile as a picture in the terminal: memory from top to bottom, the run from left to right.

use tiertune_input::Bytes;
use tiertune_traces::Profile;

const ROWS: usize = 16;
const COLUMNS: usize = 64;
/// From unused to the busiest. Each step doubles.
const SHADES: [char; 8] = [' ', '.', ':', '-', '=', '+', '#', '@'];

/// Each row is an equal part of the footprint, in address order and without the holes.
pub fn draw(profile: &Profile) -> String {
    let pages = profile.page_count();
    let rows = if profile.records() > 0.0 {
        ROWS.min(pages)
    } else {
        0
    };
    let epochs = profile
        .epochs()
        .iter()
        .filter(|epoch| epoch.records() > 0.0);
    // Epochs differ in length, so a cell holds its share of its own column.
    let columns: Vec<Vec<f64>> = epochs
        .map(|epoch| {
            let (mut cells, total) = (vec![0.0; rows], epoch.records());
            for page in &epoch.pages {
                cells[page.page as usize * rows / pages] += page.total() / total;
            }
            cells
        })
        .collect();
    let busiest = columns.iter().flatten().copied().fold(0.0, f64::max);
    let mut text = String::new();
    let stretched: Vec<_> = (0..COLUMNS)
        .map(|at| &columns[at * columns.len() / COLUMNS])
        .collect();
    for row in 0..rows {
        let offset = Bytes(profile.footprint().0 / rows as u64 * row as u64);
        let cells = stretched.iter().map(|column| shade(column[row] / busiest));
        text += &format!("{offset:>11} |{}|\n", cells.collect::<String>());
    }
    let scale: String = SHADES[1..].iter().collect();
    text + &format!(
        "{:13}start{:^54}  end\n",
        "",
        format!("cold {scale} hot, doubling at each step")
    )
}

fn shade(share_of_busiest: f64) -> char {
    if share_of_busiest <= 0.0 {
        return SHADES[0];
    }
    let halvings = -share_of_busiest.log2().round() as usize;
    SHADES[(SHADES.len() - 1).saturating_sub(halvings).max(1)]
}

#[cfg(test)]
mod tests {
    use tiertune_traces::{Op, ProfileBuilder, Scale};

    use super::*;

    #[test]
    fn a_hot_set_that_moves_shows_as_two_bars() {
        let mut builder = ProfileBuilder::new(Scale::default());
        for hot in [0..=9, 150..=159] {
            builder.start_phase(true);
            builder.add_range(0..=159, Op::Read, 1.0);
            builder.add_range(hot, Op::Read, 99.0);
        }
        let picture = draw(&builder.finish());
        let rows: Vec<&str> = picture
            .lines()
            .filter_map(|line| line.split('|').nth(1))
            .collect();
        assert_eq!(rows[0], "@".repeat(32) + &".".repeat(32));
        assert_eq!(rows[7], ".".repeat(64));
        assert_eq!(rows[15], ".".repeat(32) + &"@".repeat(32));
    }
}
