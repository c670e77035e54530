//! The journal against a stand-in root folder.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;

use proptest::prelude::*;
use tiertune_probes::damon::KDAMONDS;

use super::*;

const A: &str = "/proc/sys/vm/a";
const B: &str = "/sys/kernel/b";
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";

struct Machine {
    host: Host,
    _folder: tempfile::TempDir,
}

impl Machine {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let machine = Self {
            host: Host::at(Root::new(folder.path().canonicalize().unwrap())),
            _folder: folder,
        };
        machine.put(BOOT_ID, "first-boot");
        machine.put(A, "1");
        machine.put(B, "2");
        machine
    }

    /// With the changes of the stored version 1 journal in force.
    fn with_fixture(kdamond_pid: &str) -> Self {
        let machine = Self::new();
        drop(machine.journal());
        let root = machine.host.root.path("/").canonicalize().unwrap();
        let text = include_str!("fixtures/journal-v1.json");
        fs::write(machine.file(), text.replace("ROOT", root.to_str().unwrap())).unwrap();
        fs::set_permissions(machine.file(), Permissions::from_mode(0o644)).unwrap();
        machine.put(Cgroup::CONTROLLERS, "memory");
        machine.put(&Cgroup::Deployed.file("cgroup.procs"), "");
        for (file, value) in [
            ("nr_kdamonds", "1"),
            ("0/state", "on"),
            ("0/pid", kdamond_pid),
        ] {
            machine.put(&format!("{KDAMONDS}/{file}"), value);
        }
        machine
    }

    fn put(&self, path: &str, value: &str) {
        let path = self.host.root.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, value).unwrap();
    }

    fn get(&self, path: &str) -> String {
        self.host.root.read(path).unwrap()
    }

    fn file(&self) -> PathBuf {
        self.host.state_dir.join("journal.json")
    }

    fn journal(&self) -> Journal {
        Journal::open(&self.host).unwrap()
    }

    /// Leaves what `kill -9` would: the changes, the journal, and a free lock.
    fn kill(&self, journal: Journal) {
        let (stored, values) = (
            fs::read(self.file()).ok(),
            [A, B].map(|path| self.get(path)),
        );
        drop(journal);
        if let Some(stored) = stored {
            state::replace(&self.host.state_dir, "journal.json", &stored).unwrap();
        }
        self.put(A, &values[0]);
        self.put(B, &values[1]);
    }

    fn killed_after_a_change() -> Self {
        let machine = Self::new();
        let mut journal = machine.journal();
        journal.set(A, "changed").unwrap();
        machine.kill(journal);
        machine
    }

    #[track_caller]
    fn refuses(&self, words: &str) {
        let error = restore(&self.host).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
        assert_eq!(self.get(A), "changed");
    }
}

#[test]
fn a_version_1_journal_is_undone() {
    let machine = Machine::with_fixture("77");
    assert_eq!(restore(&machine.host).unwrap().len(), 5);
    assert_eq!(machine.get(A), "original");
    assert_eq!(machine.get(&format!("{KDAMONDS}/0/state")), "off");
    assert_eq!(machine.get(&format!("{KDAMONDS}/nr_kdamonds")), "0");
    assert!(!machine.host.root.exists(Cgroup::Deployed.path()));
    assert!(!machine.file().exists());
}

#[test]
fn a_kdamond_that_someone_started_in_place_of_ours_keeps_running() {
    let machine = Machine::with_fixture("78");
    let undone = restore(&machine.host).unwrap().join("\n");
    assert!(
        undone.contains("left DAMON alone") && undone.contains("pid 78"),
        "{undone}"
    );
    assert_eq!(machine.get(&format!("{KDAMONDS}/0/state")), "on");
    assert_eq!(machine.get(&format!("{KDAMONDS}/nr_kdamonds")), "1");
}

#[test]
fn a_menu_is_put_back_by_its_chosen_word() {
    let machine = Machine::new();
    machine.put(A, "always [madvise] never\n");
    machine.journal().set(A, "never").unwrap();
    assert_eq!(machine.get(A), "madvise");
}

#[test]
fn a_reboot_makes_the_journal_stale() {
    let machine = Machine::killed_after_a_change();
    machine.put(BOOT_ID, "second-boot");
    machine.put(A, "set at boot");
    assert!(restore(&machine.host).unwrap().is_empty());
    drop(machine.journal());
    assert_eq!(machine.get(A), "set at boot");
}

#[test]
fn a_second_writer_is_refused_by_name() {
    let machine = Machine::new();
    let _first = machine.journal();
    let error = Journal::open(&machine.host).unwrap_err().to_string();
    assert!(
        error.contains(&format!("pid {}", std::process::id())),
        "{error}"
    );
}

#[test]
fn nothing_is_changed_that_could_not_be_recorded() {
    let machine = Machine::new();
    let mut journal = machine.journal();
    fs::create_dir(machine.host.state_dir.join("journal.json.new")).unwrap();
    assert!(journal.set(A, "changed").is_err());
    assert_eq!(machine.get(A), "1");
}

#[test]
fn a_failed_undo_stops_no_other_and_can_be_tried_again() {
    let machine = Machine::new();
    let mut journal = machine.journal();
    journal.run(&[Step::set(A, 10), Step::set(B, 20)]).unwrap();
    let b = machine.host.root.path(B);
    fs::remove_file(&b).unwrap();
    fs::create_dir(&b).unwrap();
    assert!(journal.undo().unwrap_err().to_string().contains(B));
    assert_eq!(machine.get(A), "1");
    drop(journal);

    fs::remove_dir(&b).unwrap();
    machine.put(B, "20");
    assert_eq!(restore(&machine.host).unwrap(), [format!("wrote 2 to {B}")]);
}

#[test]
fn a_journal_that_others_could_have_written_is_refused() {
    for (part, mode) in [("journal.json", 0o666), ("", 0o1777)] {
        let machine = Machine::killed_after_a_change();
        let path = machine.host.state_dir.join(part);
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
        machine.refuses("can be written by other users");
    }
}

#[test]
fn links_are_not_followed() {
    for part in ["journal.json", "lock", ""] {
        let machine = Machine::killed_after_a_change();
        let path: PathBuf = machine.host.state_dir.join(part).components().collect();
        let moved = machine.host.root.path("moved");
        fs::rename(&path, &moved).unwrap();
        symlink(&moved, &path).unwrap();
        machine.refuses("link");
    }
}

#[test]
fn a_damaged_or_foreign_journal_is_refused() {
    for (from, to, words) in [
        ("\"version\": 2", "\"version\": 3", "unknown version 3"),
        ("\"session\"", "session", "is damaged"),
        (
            "\"root\": \"/",
            "\"root\": \"/elsewhere/",
            "is for the root folder /elsewhere",
        ),
        (A, "/sys/../notes.txt", "not a kernel setting"),
    ] {
        let machine = Machine::killed_after_a_change();
        let text = fs::read_to_string(machine.file()).unwrap();
        fs::write(machine.file(), text.replace(from, to)).unwrap();
        machine.refuses(words);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn applied_values_outlast_sessions_and_kills_until_restore(
        actions in prop::collection::vec((0..5u8, 0..2usize), 1..12),
    ) {
        let machine = Machine::new();
        let values = || [A, B].map(|path| machine.get(path));
        let (original, mut applied) = (values(), values());
        let mut journal = machine.journal();
        for (time, (action, file)) in actions.into_iter().enumerate() {
            match action {
                0 => {
                    journal.keep().unwrap();
                    applied = values();
                }
                1 => {
                    machine.kill(journal);
                    prop_assert_eq!(&Pending::read(&machine.host).unwrap().original(A).unwrap(), "1");
                    journal = machine.journal();
                    prop_assert_eq!(&values(), &applied);
                }
                _ => journal.set([A, B][file], &format!("value {time}")).unwrap(),
            }
        }
        machine.kill(journal);
        restore(&machine.host).unwrap();
        prop_assert_eq!(values(), original);
    }
}
