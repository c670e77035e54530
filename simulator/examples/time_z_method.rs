//! Prints the median milliseconds that each reading of Z-Method takes on a curve once loaded.

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use tiertune_simulator::curve::{Axes, CurveFile};
use tiertune_simulator::knees::{Reading, ZMethod, z_method};

const CALLS: usize = 51;

fn main() -> Result<(), Box<dyn Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("give a curve")?);
    let curve = CurveFile::open(&path, &Axes::default())?.curve;
    for reading in [Reading::Library, Reading::Paper] {
        let options = ZMethod {
            reading,
            ..ZMethod::default()
        };
        let mut times = [(); CALLS].map(|()| {
            let start = Instant::now();
            black_box(z_method(black_box(&curve), &options));
            start.elapsed()
        });
        times.sort();
        println!("{}", times[CALLS / 2].as_secs_f64() * 1e3);
    }
    Ok(())
}
