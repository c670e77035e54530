//! Reading curves, and what every knee method promises.
#![cfg(test)]

use std::path::PathBuf;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tiertune_simulator::curve::{Axes, Curve, CurveFile, Point};
use tiertune_simulator::knees::{Detector, Pipeline, Reading, ZMethod, pipeline, z_method};

/// Each method's name and knees.
fn by_every_method(curve: &Curve) -> Vec<(String, Vec<Point>)> {
    let z = [Reading::Paper, Reading::Library].map(|reading| {
        let options = ZMethod {
            reading,
            ..ZMethod::default()
        };
        (format!("{reading:?}"), z_method(curve, &options))
    });
    let others =
        Detector::ALL.map(|d| (format!("{d:?}"), pipeline(curve, d, &Pipeline::default())));
    z.into_iter().chain(others).collect()
}

fn sampled(points: u32, mut f: impl FnMut(f64) -> f64) -> Curve {
    Curve::from_pairs((0..points).map(f64::from).map(|x| (x, f(x)))).unwrap()
}

fn xs(points: &[Point]) -> Vec<f64> {
    points.iter().map(|point| point.x).collect()
}

/// Falls by the same height at each of `feet`, and very slowly in between.
fn staircase(feet: &[f64]) -> Curve {
    sampled(400, |x| {
        feet.iter().filter(|&&foot| x < foot).count() as f64 - x * 1e-5
    })
}

#[test]
fn the_knees_of_a_staircase_are_the_feet_of_its_steps() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for _ in 0..30 {
        let steps = 0..rng.random_range(1..=5);
        let feet: Vec<f64> = steps
            .map(|i| f64::from(75 * i + rng.random_range(10..50)))
            .collect();
        for (method, knees) in by_every_method(&staircase(&feet)) {
            assert_eq!(xs(&knees), feet, "{method}");
        }
    }
}

#[test]
fn a_curve_that_ends_in_a_cliff_has_its_knee_at_the_end() {
    for (method, knees) in by_every_method(&staircase(&[399.0])) {
        assert_eq!(xs(&knees), [399.0], "{method}");
    }
}

#[test]
fn units_and_direction_do_not_move_the_knees() {
    let curve = staircase(&[50.0, 210.0]);
    for (x_unit, y_unit, y_zero) in [(1e-3, 100.0, 0.0), (4096.0, 1e-6, 1.0), (0.5, -3.0, 7.0)] {
        let pairs = curve
            .points()
            .iter()
            .map(|p| (p.x * x_unit, p.y * y_unit + y_zero));
        for (method, knees) in by_every_method(&Curve::from_pairs(pairs).unwrap()) {
            assert_eq!(xs(&knees), [50.0 * x_unit, 210.0 * x_unit], "{method}");
        }
    }
}

#[test]
fn flat_straight_and_tiny_curves_have_no_knees() {
    let line = |x: f64| 1.0 - 0.003 * x;
    for curve in [
        sampled(99, |_| 0.3),
        sampled(99, line),
        sampled(2, line),
        sampled(1, line),
    ] {
        for (method, knees) in by_every_method(&curve) {
            assert_eq!(knees, [], "{method}");
        }
    }
}

#[test]
fn on_noisy_curves_the_knees_fall_and_keep_apart() {
    let mut rng = Pcg64Mcg::seed_from_u64(2);
    for _ in 0..40 {
        let (noise, mut y) = (rng.random::<f64>() / 4.0, 0.0);
        let curve = sampled(rng.random_range(20..200), |_| {
            y -= rng.random::<f64>().powi(20) + 0.01;
            y + noise * rng.random::<f64>()
        });
        for (method, knees) in by_every_method(&curve) {
            assert!(
                knees.is_sorted_by(|a, b| a.x < b.x && a.y > b.y),
                "{method}"
            );
            assert!(knees.iter().all(|knee| curve.points().contains(knee)));
        }
        let knees = z_method(&curve, &ZMethod::default());
        assert!(knees.is_sorted_by(|a, b| b.x - a.x >= 0.05 * curve.width()));
    }
}

/// Every size, sizes that grow by a constant factor, and sizes drawn at random.
fn spacings() -> [Vec<f64>; 3] {
    let mut rng = Pcg64Mcg::seed_from_u64(3);
    let drawn = (0..300).map(|_| f64::from(rng.random_range(1..2000)));
    [
        (1..=2000).map(f64::from).collect(),
        (0..=60)
            .map(|i| 2000f64.powf(f64::from(i) / 60.0).round())
            .collect(),
        drawn.chain([1.0, 2.0, 2000.0]).collect(),
    ]
}

#[test]
fn a_steep_curve_has_its_knee_where_it_levels_off_however_it_is_spaced() {
    for sizes in spacings() {
        for power in [0.6, 0.8, 1.0, 2.0] {
            let curve = Curve::from_pairs(sizes.iter().map(|&x| (x, x.powf(-power)))).unwrap();
            let knees = z_method(&curve, &ZMethod::default());
            let is_level = |knee: &Point| knee.x < 400.0 && knee.y - curve.last().y < 0.07;
            assert!(knees.iter().any(is_level), "{power}: {knees:?}");
        }
    }
}

#[test]
fn a_steep_start_hides_no_later_step() {
    let step = |x: f64, at: f64| 0.2 / (1.0 + ((x - at) / 30.0).exp());
    let height = |x: f64| 0.6 * x.powf(-0.8) + step(x, 800.0) + step(x, 1500.0);
    for sizes in spacings() {
        let curve = Curve::from_pairs(sizes.iter().map(|&x| (x, height(x)))).unwrap();
        let knees = xs(&z_method(&curve, &ZMethod::default()));
        for foot in [20.0..200.0, 830.0..1000.0, 1530.0..1800.0] {
            assert!(knees.iter().any(|x| foot.contains(x)), "{knees:?}");
        }
    }
}

fn parse(text: &str) -> Result<Vec<(f64, f64)>, String> {
    let file = CurveFile::parse(text, "c", &Axes::default()).map_err(|e| e.to_string())?;
    Ok(file.curve.points().iter().map(|p| (p.x, p.y)).collect())
}

#[test]
fn curves_as_people_save_them_give_the_clean_points() {
    for text in [
        "1024,0.9\n2048,0.125\n",
        "2048\t0.125\n# a comment\n\n1.024e3\t.9\n2048\t0.125",
        "Run 3 of 5\n;;\nSize;Misses\n1.024;0,9\n2.048;0,125\n;;\n",
        "\"size\",\"ratio\"\n\"1,024\",\"90%\"\n\"2,048\",\"12.5 %\"\n",
        "capacity  miss ratio\n1 KiB       0.900000\n2 KiB       0.125000\n",
        "Miss ratio,cache_size,note\n0.9,1024,a\n0.125,2048,b\n",
        ",size,ratio\n0,1024,0.9\n1,2048,0.125\n",
        "Y,note,X\n0.9,a,1024\nY,note,X\n0.125,,2048\n",
        "# miss_ratio,size\n0.9,1024\n0.125,2048\n",
        "Miss ratio (LRU),MiB\n0.9,1024\n0.125,2048\n",
        "Unnamed: 0,a,b\n7,1024,0.9\n9,2048,0.125\n",
        "\"miss.ratio\" \"size\"\n\"4\" 0.9 1024\n\"7\" 0.125 2.048e+03\n",
        "   size  ratio\n0  1024  0.900\n1  2048  0.125\n",
        "## Run\n\n| | **a** | b |\n|--:|--:|:--|\n| 0 | 1,024 | 0.9 |\n| 1 | 2,048 | **0.125** |\n",
        r#"[{"x": 1024, "y": 0.9}, {"x": 2048, "y": 0.125}]"#,
    ] {
        assert_eq!(
            parse(text),
            Ok(vec![(1024.0, 0.9), (2048.0, 0.125)]),
            "{text}"
        );
    }
}

#[test]
fn a_faulty_curve_is_refused_with_its_line() {
    for (text, message) in [
        ("", "c: the curve has no points"),
        (
            "1,oops\n2,0.5\n",
            "c:1: `1,oops` has no finite number in column 2",
        ),
        ("x,y\n1,1\n2,NaN\n", "c:3: `2,NaN` has no finite number"),
        ("x,y\n1,1\n#N/A,0.5\n", "c:3: `#N/A,0.5` has no finite"),
        ("x,y\n#DIV/0!,1\n2,0.5\n", "c:2: `#DIV/0!,1` has no finite"),
        ("x,y\nNA,1\n2,0.5\n", "c:2: `NA,1` has no finite"),
        ("1.024;5\n2.048;4\n", "may be decimal"),
        ("1,1\n2,0,5\n", "c:2: `2,0,5` has 3 columns"),
        ("1,2,3\n", "--x and --y"),
        ("1\n2\n", "has one column"),
        (
            "1,024;5\n2,048;4\n",
            "may be decimal or may group thousands",
        ),
        ("1,1e300\n", "beyond 1e100"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

/// Checks the knees in a table whose rows begin with a curve's name and end with x and y.
fn agrees_with(table: &str, rows_with: &str, reading: Reading) {
    let beside_repo = || concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data").into();
    let data = PathBuf::from(std::env::var_os("TIERTUNE_DATA").unwrap_or_else(beside_repo));
    let text = std::fs::read_to_string(data.join("curves").join(table)).unwrap();
    let rows = text.lines().skip(1).filter(|line| line.contains(rows_with));
    let rows: Vec<Vec<&str>> = rows.map(|line| line.split(',').collect()).collect();
    let curves: Vec<_> = rows.chunk_by(|a, b| a[0] == b[0]).collect();
    assert_eq!(curves.len(), 13);
    for rows in curves {
        let name = rows[0][0];
        let file = CurveFile::open(&data.join("curves").join(name), &Axes::default()).unwrap();
        let options = ZMethod {
            reading,
            mind_cliffs: false,
            ..ZMethod::default()
        };
        let expected: Vec<f64> = rows
            .iter()
            .map(|row| row[row.len() - 2].parse().unwrap())
            .collect();
        let found = xs(&z_method(&file.curve, &options));
        // The rules for steep and uneven curves leave an even curve of steps alone.
        let usual = || xs(&z_method(&file.curve, &ZMethod::default()));
        match name {
            "usr0.csv" => assert_eq!(usual(), [100.0, 721.0, 1780.0, 3174.0, 5422.0]),
            "web2.csv" => assert_eq!(usual(), [23114.0, 76524.0, 97972.0, 134974.0]),
            "web0_reduced.csv" => assert!(usual().len() > 4),
            _ => {}
        }
        // Several groups on this curve's level start have the same score but for rounding.
        let tied = usize::from(reading == Reading::Library && name.ends_with("gli_lru.csv"));
        assert_eq!(found[tied..], expected[tied..], "{name}");
    }
}

#[test]
#[ignore = "needs the public curves"]
fn the_library_reading_gives_the_knees_of_kneeliverse() {
    agrees_with("expected_zmethod.csv", ",x_max,", Reading::Library);
}

#[test]
#[ignore = "needs the public curves"]
fn the_paper_reading_gives_the_knees_of_algorithm_1() {
    agrees_with("algorithm1_literal.csv", ",", Reading::Paper);
}
