//! Event selection against each generation's sysfs, and the ring buffer against the real kernel.

use std::collections::BTreeSet;
use std::hint::black_box;
use std::sync::mpsc;
use std::thread;

use memmap2::{Advice, MmapMut};
use nix::unistd::gettid;

use super::*;
use crate::Observation;
use crate::pages::page_size;
use crate::root::fake;

type Files = Vec<(String, String)>;

const LOADS: (&str, &str) = ("events/mem-loads", "event=0xcd,umask=0x1,ldlat=3");
const OLD_STORES: (&str, &str) = ("events/mem-stores", "event=0xd0,umask=0x82");
const NEW_STORES: (&str, &str) = ("events/mem-stores", "event=0xcd,umask=0x2");
const AUX: (&str, &str) = ("events/mem-loads-aux", "event=0x03,umask=0x82");
const ATOM_LOADS: (&str, &str) = ("events/mem-loads", "event=0xd0,umask=0x5,ldlat=3");
const ATOM_STORES: (&str, &str) = ("events/mem-stores", "event=0xd0,umask=0x6");

fn pmu(name: &str, files: &[(&str, &str)]) -> Files {
    let common = [
        ("type", "4"),
        ("format/event", "config:0-7"),
        ("format/umask", "config:8-15,40-47"),
        ("format/ldlat", "config1:0-15"),
    ];
    let files = common.iter().chain(files);
    files
        .map(|(file, text)| {
            (
                format!("/sys/bus/event_source/devices/{name}/{file}"),
                text.to_string(),
            )
        })
        .collect()
}

fn selected(
    kind: Kind,
    model: u32,
    pmus: &Files,
    load_latency: Option<u16>,
) -> Result<Vec<Event>, ProbeError> {
    let cpuinfo =
        format!("processor\t: 0\ncpu family\t: 6\nmodel\t\t: {model}\nmodel name\t: Some CPU");
    let mut files = vec![
        ("/proc/cpuinfo", cpuinfo.as_str()),
        ("/sys/devices/system/cpu/online", "0-3"),
    ];
    files.extend(
        pmus.iter()
            .map(|(path, text)| (path.as_str(), text.as_str())),
    );
    let (_folder, root) = fake(&files);
    let setup = Setup {
        load_period: 100,
        store_period: 900,
        load_latency,
        ..Setup::new(root)
    };
    events::select(kind, &setup)
}

/// Each event as `leader>config:config1/period`.
fn spelled(events: &[Event]) -> String {
    let spell = |event: &Event| {
        let leader = event.leader.map(|code| format!("{:x}>", code.config[0]));
        let [config, config1, _] = event.code.config;
        format!(
            "{}{config:x}:{config1}/{}",
            leader.unwrap_or_default(),
            event.period
        )
    };
    events.iter().map(spell).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_intel_generation_gets_its_events() {
    let old = &[LOADS, OLD_STORES][..];
    let with_aux = &[LOADS, NEW_STORES, AUX][..];
    for (name, model, files, latency, expected) in [
        (
            "Nehalem",
            0x1a,
            &[("events/mem-loads", "event=0x0b,umask=0x10,ldlat=3")][..],
            None,
            "100b:64/100",
        ),
        (
            "Ivy Bridge",
            0x3e,
            &[LOADS, NEW_STORES],
            None,
            "1cd:64/100 2cd:0/900",
        ),
        ("Haswell", 0x3f, old, None, "20d1:0/100 82d0:0/900"),
        (
            "Skylake, Cascade Lake",
            0x55,
            old,
            None,
            "20d1:0/100 82d0:0/900",
        ),
        ("Ice Lake", 0x6a, old, Some(200), "1cd:200/100 82d0:0/900"),
        (
            "Sapphire Rapids",
            0x8f,
            with_aux,
            None,
            "20d1:0/100 2cd:0/900",
        ),
        (
            "Emerald Rapids",
            0xcf,
            with_aux,
            Some(30),
            "8203>1cd:30/100 2cd:0/900",
        ),
        (
            "Granite Rapids",
            0xad,
            &[LOADS, NEW_STORES],
            Some(30),
            "1cd:30/100 2cd:0/900",
        ),
        (
            "Sierra Forest",
            0xaf,
            &[ATOM_LOADS, ATOM_STORES],
            None,
            "5d0:64/100 6d0:0/900",
        ),
    ] {
        let events = selected(Kind::Pebs, model, &pmu("cpu", files), latency).unwrap();
        assert_eq!(spelled(&events), expected, "{name}");
        assert_eq!(events[0].cpus, [0, 1, 2, 3]);
    }
}

#[test]
fn a_hybrid_processor_gets_events_for_each_kind_of_core() {
    let core = pmu("cpu_core", &[LOADS, NEW_STORES, AUX, ("cpus", "0-1")]);
    let atom = pmu(
        "cpu_atom",
        &[ATOM_LOADS, ATOM_STORES, ("cpus", "2-3"), ("type", "10")],
    );
    let events = selected(Kind::Pebs, 0x97, &[core, atom].concat(), None).unwrap();
    assert_eq!(
        spelled(&events),
        "8203>1cd:64/100 2cd:0/900 5d0:64/100 6d0:0/900"
    );
    assert_eq!(
        (events[0].code.pmu_type, &events[0].cpus[..]),
        (4, &[0, 1][..])
    );
    assert_eq!(
        (events[3].code.pmu_type, &events[3].cpus[..]),
        (10, &[2, 3][..])
    );
}

#[test]
fn each_amd_generation_gets_its_filters() {
    let fields = [
        ("type", "11"),
        ("format/cnt_ctl", "config:19"),
        ("format/l3missonly", "config:16"),
        ("format/swfilt", "config2:0"),
    ];
    for (known, config, user_only) in [
        (2, [0x80000, 0, 0], false),
        (3, [0x90000, 0, 0], false),
        (4, [0x90000, 0, 1], true),
    ] {
        let events = selected(Kind::Ibs, 1, &pmu("ibs_op", &fields[..known]), None).unwrap();
        assert_eq!(
            events[0].code,
            Code {
                pmu_type: 11,
                config
            }
        );
        assert_eq!((events[0].period % 16, events[0].user_only), (0, user_only));
    }
}

#[test]
fn a_filtered_ibs_sample_stands_for_misses_and_a_plain_one_for_operations() {
    let folder = "/sys/bus/event_source/devices/ibs_op";
    for (field, accesses) in [("l3missonly", 10_007), ("cnt_ctl", 32 * 10_007)] {
        let (kind, format) = (format!("{folder}/type"), format!("{folder}/format/{field}"));
        let (_folder, root) = fake(&[(&kind, "11"), (&format, "config:16")]);
        assert_eq!(
            accesses_per_sample(Kind::Ibs, &Setup::new(root)),
            [accesses; 2]
        );
    }
}

#[test]
fn no_pmu_no_pebs_and_no_permission_differ() {
    let message = |kind, pmus| selected(kind, 0x55, &pmus, None).unwrap_err().to_string();
    assert!(message(Kind::Pebs, vec![]).starts_with("no PMU"));
    assert!(message(Kind::Ibs, vec![]).starts_with("no PMU"));
    assert!(
        message(Kind::Pebs, pmu("cpu", &[LOADS, ("caps/max_precise", "0")]))
            .contains("offers no PEBS")
    );
    assert!(message(Kind::Ibs, pmu("cpu", &[LOADS])).contains("offers no IBS"));
    let (_folder, root) = fake(&[(PARANOID, "3")]);
    let refused = explain(
        io::Error::from_raw_os_error(libc::EACCES),
        Kind::Pebs,
        &root,
    )
    .to_string();
    assert!(
        refused.starts_with("no permission") && refused.contains("is 3"),
        "{refused}"
    );
}

fn touch_fresh_pages(count: usize) -> (MmapMut, Vec<u64>) {
    let mut memory = MmapMut::map_anon(count * page_size() as usize).unwrap();
    let _ = memory.advise(Advice::NoHugePage);
    let touch = |page: &mut [u8]| {
        black_box(&mut *page)[0] = 1;
        page.as_ptr() as u64
    };
    let addresses = memory.chunks_mut(page_size() as usize).map(touch).collect();
    (memory, addresses)
}

fn drain(sampler: &mut Sampler) -> BTreeSet<u64> {
    let mut seen = BTreeSet::new();
    let mut sink = |pid, observation| {
        assert_eq!(pid, std::process::id());
        let Observation::Sample { address, .. } = observation else {
            panic!()
        };
        seen.insert(address);
    };
    sampler.poll(&mut sink).unwrap();
    seen
}

fn fault_sampler(threads: &[i32], ring_bytes: usize, leader: Option<Code>) -> Sampler {
    let mut events = events::select(Kind::PageFaults, &Setup::new(Root::new("/"))).unwrap();
    events[0].leader = leader;
    let target = Target::Threads(threads.iter().map(|&thread| thread as u32).collect());
    Sampler::with_rings(&events, &target, ring_bytes)
        .expect("this test needs perf_event_paranoid <= 2")
}

#[test]
fn old_and_new_threads_share_a_ring_and_a_group_leader_does_no_harm() {
    let (send_id, id) = mpsc::channel();
    let (start, started) = mpsc::channel();
    let old = thread::spawn(move || {
        send_id.send(gettid().as_raw()).unwrap();
        started.recv().unwrap();
        touch_fresh_pages(100)
    });
    let threads = [id.recv().unwrap(), gettid().as_raw()];
    let mut sampler = fault_sampler(&threads, 1 << 17, Some(Code::PAGE_FAULTS));
    start.send(()).unwrap();
    let old = old.join().unwrap();
    let new = thread::spawn(|| touch_fresh_pages(100)).join().unwrap();
    let seen = drain(&mut sampler);
    assert!(
        old.1
            .iter()
            .chain(&new.1)
            .all(|address| seen.contains(address))
    );
    assert_eq!(sampler.losses(), Losses::default());
}

#[test]
fn a_small_ring_wraps_around_and_counts_what_it_loses() {
    let mut sampler = fault_sampler(&[gettid().as_raw()], 1, None);
    for _ in 0..40 {
        let (_memory, touched) = touch_fresh_pages(30);
        let seen = drain(&mut sampler);
        assert!(touched.iter().all(|address| seen.contains(address)));
    }
    // The kernel reports a loss with the next sample on the same CPU.
    for _ in 0..100 {
        touch_fresh_pages(page_size() as usize / 8);
        drain(&mut sampler);
        if sampler.losses().lost > 0 {
            return;
        }
    }
    panic!("no loss was counted");
}
