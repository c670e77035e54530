//! `start_from`: a user's HMSDK or damo file as the defaults.

use std::collections::BTreeMap;

use crate::machine::Machine;
use crate::support::public_data;
use crate::support::sessions::TUNE;

fn starting_from(contents: impl AsRef<[u8]>) -> Machine {
    let machine = Machine::new("hmsdk", "", "start_from = 'mine.cfg'");
    machine.sandbox.write("mine.cfg", contents);
    machine
}

fn stock_writes() -> BTreeMap<String, String> {
    Machine::new("hmsdk", "", "").planned_writes()
}

#[test]
fn an_exported_file_gives_its_values_back_however_it_is_saved() {
    let knobs =
        "[knobs]\nhot_accesses.default = 7\ncold_age.default = 3\nsample_interval.default = 3333";
    let first = Machine::new("hmsdk", "", knobs);
    first
        .run(&[&TUNE[..], &["--trials", "1"]].concat())
        .succeeds();
    let json = first
        .run(&["export", "out", "--as", "damo"])
        .succeeds()
        .stdout;
    let expected = first.planned_writes();
    assert_ne!(expected, stock_writes());

    let windows = format!("\u{feff}{}", json.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let yaml = format!("# mine\n---\n{json}");
    for contents in [
        json.into_bytes(),
        windows.into_bytes(),
        utf16,
        yaml.into_bytes(),
    ] {
        assert_eq!(starting_from(contents).planned_writes(), expected);
    }
}

#[test]
fn a_bad_file_is_refused_by_name() {
    starting_from("kdamonds: 3")
        .dry_run()
        .fails(2, &["mine.cfg", "line 1"]);
    starting_from(" ".repeat(2 << 20))
        .dry_run()
        .fails(2, &["mine.cfg", "1 MiB"]);
}

#[test]
#[ignore = "needs the public data"]
fn the_files_of_hmsdks_own_generator_give_the_stock_defaults() {
    for version in ["3.0", "4.0"] {
        let file = public_data(&format!("tool-output/hmsdk-v{version}-generated.yaml"));
        let machine = starting_from(std::fs::read(file).unwrap());
        assert_eq!(machine.planned_writes(), stock_writes());
        // The files name other nodes than this machine has, and nothing else differs.
        let stderr = machine.dry_run().stderr;
        let about_nodes = stderr.lines().filter(|line| line.contains("`target_nid`"));
        assert_eq!(about_nodes.count(), stderr.lines().count(), "{stderr}");
    }
}
