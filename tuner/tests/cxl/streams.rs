use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::support::Sandbox;
use crate::support::sessions::{signal, wait_until};
use crate::{PATIENT, Started, with_device, words};

fn sender(sandbox: &Sandbox, flags: &str) -> Started {
    let input = File::open(sandbox.path("input")).unwrap();
    Started::new(
        sandbox,
        &format!("cxl send device {PATIENT} {flags}"),
        input,
    )
}

fn receiver(sandbox: &Sandbox, flags: &str) -> Started {
    Started::new(
        sandbox,
        &format!("cxl receive device {PATIENT} {flags}"),
        Stdio::null(),
    )
}

#[track_caller]
fn check_delivery(sender: Started, receiver: Started, expected: &[u8]) {
    let received = receiver.output();
    assert_eq!(String::from_utf8_lossy(&received.stderr), "");
    assert!(received.status.success() && received.stdout == expected);
    assert_eq!(sender.finish().succeeds().stdout, "");
}

/// Both ends in mid-stream, with the sender waiting for more input.
fn under_way(sandbox: &Sandbox, flags: &str) -> (Started, Started) {
    let start = |end| {
        Started::new(
            sandbox,
            &format!("cxl {end} device {flags}"),
            Stdio::piped(),
        )
    };
    let (mut sender, mut receiver) = (start("send"), start("receive"));
    sender
        .child()
        .stdin
        .as_mut()
        .unwrap()
        .write_all(b"start")
        .unwrap();
    let mut start = [0; 5];
    receiver
        .child()
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut start)
        .unwrap();
    assert_eq!(&start, b"start");
    (sender, receiver)
}

#[test]
fn streams_arrive_whole_whichever_end_starts_first() {
    for (length, sender_first) in [(0, true), (1, false), (5_000_003, true), (1 << 20, false)] {
        let sandbox = with_device(1);
        let bytes = Vec::from_iter((0..length).map(|index: u32| (index % 251) as u8));
        sandbox.write("input", &bytes);
        let (first, second): (fn(&_, &_) -> _, fn(&_, &_) -> _) = if sender_first {
            (sender, receiver)
        } else {
            (receiver, sender)
        };
        let first = first(&sandbox, "");
        wait_until(|| {
            fs::read(sandbox.path("device"))
                .unwrap()
                .starts_with(b"ttchan")
        });
        let second = second(&sandbox, "");
        match sender_first {
            true => check_delivery(first, second, &bytes),
            false => check_delivery(second, first, &bytes),
        }
    }
}

#[test]
fn a_killed_sender_fails_the_receiver_and_the_device_serves_again() {
    let sandbox = with_device(1);
    let (killed, left) = under_way(&sandbox, PATIENT);
    drop(killed);
    left.finish().fails(1, &["sender", "incomplete"]);

    sandbox
        .run(&words("cxl receive device --wait 200ms"))
        .fails(1, &["no sender came"]);
    sandbox.write("input", "new");
    check_delivery(
        sender(&sandbox, "--slots 2 --slot-size 64"),
        receiver(&sandbox, ""),
        b"new",
    );
}

#[test]
fn a_killed_receiver_fails_a_sender_that_waits_for_input() {
    let sandbox = with_device(1);
    let (mut left, killed) = under_way(&sandbox, PATIENT);
    let _open_input = left.child().stdin.take();
    drop(killed);
    left.finish().fails(1, &["receiver", "incomplete"]);
}

/// A stopped process keeps its lock, so it looks just like a host that went down.
#[test]
fn a_silent_sender_times_out() {
    let sandbox = with_device(1);
    let (mut stopped, left) = under_way(&sandbox, "--timeout 3s");
    signal(stopped.child().id(), Signal::SIGSTOP);
    left.finish()
        .fails(1, &["no sign of life for 3s", "incomplete"]);
}

#[test]
fn a_quiet_input_is_not_a_dead_sender() {
    let sandbox = with_device(1);
    let (mut sender, receiver) = under_way(&sandbox, "--timeout 5s");
    std::thread::sleep(Duration::from_secs(6));
    sender
        .child()
        .stdin
        .take()
        .unwrap()
        .write_all(b"end")
        .unwrap();
    check_delivery(sender, receiver, b"end");
}

#[test]
fn a_header_damaged_in_mid_stream_fails_both_ends() {
    let sandbox = with_device(1);
    let (mut sender, receiver) = under_way(&sandbox, PATIENT);
    let _open_input = sender.child().stdin.take();
    let device = File::options().write(true).open(sandbox.path("device"));
    device.unwrap().write_all_at(&[0xa5; 4096], 0).unwrap();
    receiver.finish().fails(1, &["corrupt"]);
    sender.finish().fails(1, &["corrupt"]);
}

#[test]
fn a_closed_output_is_quiet_and_the_sender_learns_of_it() {
    let sandbox = with_device(1);
    sandbox.write("input", vec![1; 4 << 20]);
    let mut receiver = receiver(&sandbox, "");
    drop(receiver.child().stdout.take());
    sender(&sandbox, "").finish().fails(1, &["incomplete"]);
    assert_eq!(receiver.finish().succeeds().stderr, "");
}

#[test]
fn other_data_is_kept_unless_forced() {
    let sandbox = Sandbox::new();
    let mut contents = vec![0; 2 << 20];
    contents[..8].copy_from_slice(b"precious");
    sandbox.write("device", &contents);
    sandbox.write("input", "new");
    for command in [
        "send",
        "receive",
        "migrate --size 1M --chunk-size 64K",
        "migrate --side destination",
    ] {
        let refused = sandbox.run(&words(&format!("cxl {command} device")));
        refused.fails(2, &["device holds other data", "--force"]);
        assert!(
            fs::read(sandbox.path("device")).unwrap() == contents,
            "{command}"
        );
    }

    let is_kept = || {
        fs::read(sandbox.path("device"))
            .unwrap()
            .starts_with(b"precious")
    };
    check_delivery(
        sender(&sandbox, "--offset 1M"),
        receiver(&sandbox, "--offset 1M"),
        b"new",
    );
    assert!(is_kept());
    check_delivery(
        sender(&sandbox, "--force"),
        receiver(&sandbox, "--force"),
        b"new",
    );
    assert!(!is_kept());
}

#[test]
fn bad_devices_and_settings_are_named() {
    let sandbox = with_device(1);
    sandbox.write("empty", "");
    let cases = [
        ("send missing", "truncate -s"),
        ("receive empty", "too small"),
        ("receive .", "neither a DAX device nor a file"),
        ("receive device --length 4K", "the ring needs"),
        ("send device --offset 100", "alignment"),
        ("send device --offset 2M", "no part"),
        ("send device --slots 0", "1 to 65536 slots"),
        ("send device --slot-size 100", "multiple of 64"),
        ("send device --slots 64 --slot-size 1M", "the ring needs"),
        ("send device --timeout 1ms", "at least"),
        ("migrate device", "has room for"),
        ("migrate --shared-share 1.5", "--shared-share"),
        ("migrate --write-rate NaN", "--write-rate"),
        ("migrate --chunk-size 3M", "power of two"),
        ("migrate --size 100P", "RAM"),
        ("migrate --offset 4K", "need a device"),
    ];
    for (line, message) in cases {
        sandbox
            .run(&words(&format!("cxl {line}")))
            .fails(2, &[message]);
    }
}
