use tiertune_testbed::{Bytes, Guest, SlowNode, migrate};

use crate::support::installed_binary;

#[test]
#[ignore = "boots the QEMU guest"]
fn a_running_guest_migrates_through_the_channel_and_its_program_continues() {
    let migrated = migrate(&installed_binary(), SlowNode::Shared).unwrap();
    // Node 0 and the firmware; node 1 is as large again.
    assert!(migrated.considered < Bytes::mib(260), "{migrated:?}");
    assert!(migrated.sent > Bytes::mib(16), "{migrated:?}");
    // The line of one round may be split between the two consoles.
    let next = migrated.last_round_at_source + 1;
    assert!(
        (next..=next + 1).contains(&migrated.first_round_at_destination),
        "{migrated:?}"
    );
}

#[test]
#[ignore = "boots the QEMU guest"]
fn a_real_dax_device_carries_a_stream_and_both_kinds_of_migration() {
    // The kernel must not place itself in the memory that is set aside.
    let guest = Guest::new(installed_binary()).kernel_args("nokaslr memmap=128M!1G");
    let reports = guest
        .run(include_str!("dax.sh"))
        .unwrap()
        .success()
        .unwrap();
    assert!(reports.contains("bytes_copied,12582912\n"), "{reports}");
    assert_eq!(reports.matches("updates_verified").count(), 2);
}

#[test]
#[ignore = "boots the QEMU guest"]
fn the_test_bed_has_two_tiers_and_keeps_writes_to_the_shared_folder() {
    let sandbox = crate::support::Sandbox::new();
    // The guest has a /tmp of its own, and the checkout may be below it.
    let outside = tempfile::tempdir_in("/var/tmp").unwrap();
    let script = format!(
        "cat /sys/devices/virtual/memory_tiering/*/nodelist | sort
         tiertune --version >version
         touch '{}/stray'
         grep -c vda /proc/swaps >&2
         exit 7",
        outside.path().display()
    );
    let guest = Guest::new(installed_binary())
        .share(sandbox.dir())
        .swap(Bytes::mib(16));
    let output = guest.run(&script).unwrap();
    assert_eq!(
        (output.code, &*output.stdout, &*output.stderr),
        (7, "0\n1\n", "1\n")
    );
    assert!(sandbox.read("version").starts_with("tiertune"));
    assert!(!outside.path().join("stray").exists());
}
