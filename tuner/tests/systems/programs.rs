//! The specs for real benchmark programs pick the right figure from what those print.

use crate::support::repo;
use tiertune::spec::Spec;

#[test]
fn each_pattern_picks_its_programs_result() {
    for (name, output, figure) in [
        (
            "gapbs",
            "Build Time:          9.10000\nTrial Time:          4.50000\nAverage Time:        4.25000\n",
            "4.25000",
        ),
        (
            "xsbench",
            "Threads:     12\nRuntime:     31.250 seconds\nLookups/s:   544,000\n",
            "31.250",
        ),
        (
            "gups",
            "Elapsed time: 9.0000 seconds.\nGUPS = 0.2000000000\nGUPS = 0.1250000000\nGUPS: 0.3\n",
            "0.1250000000",
        ),
    ] {
        let spec = Spec::load(&repo(&format!("configs/programs/{name}.toml"))).unwrap();
        spec.check().unwrap();
        let pattern = regex::Regex::new(&spec.objective.pattern.unwrap()).unwrap();
        assert_eq!(&pattern.captures_iter(output).last().unwrap()[1], figure);
    }
}
