//! The mover against a stand-in kernel that fails in each of the ways that the real one does.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::time::Duration;

use tiertune_policies::PageScale;
use tiertune_policies::hemem::{Hemem, Params};
use tiertune_probes::{FileError, Observation};
use tiertune_traces::Op;

use super::memory::{Area, Memory, Resident};
use super::mover::Mover;
use super::*;
use crate::host::Layout;
use crate::host::TierNode;

const PID: u32 = 7;
const FAST: NodeId = 2;
const SLOW: NodeId = 5;

#[derive(Default)]
struct Kernel {
    /// The node of each resident page, by page number.
    nodes: BTreeMap<u64, NodeId>,
    shared: Range<u64>,
    /// Pages in each huge page; 0 without them.
    huge: u64,
    fast_node_pages: usize,
    /// Moves until the process exits.
    lifetime: Option<usize>,
    calls: usize,
}

impl Kernel {
    fn fast_pages(&self) -> Vec<u64> {
        self.nodes
            .iter()
            .filter(|(_, node)| **node == FAST)
            .map(|(&page, _)| page)
            .collect()
    }

    fn check_alive(&self) -> io::Result<()> {
        match self.lifetime {
            Some(0) => Err(io::Error::from_raw_os_error(libc::ESRCH)),
            _ => Ok(()),
        }
    }
}

impl Memory for Kernel {
    fn areas(&mut self, visit: &mut dyn FnMut(&Self, Area)) -> Result<(), FileError> {
        let pages = self.nodes.keys().map(|page| Resident {
            address: page * page_size(),
            node: None,
        });
        let (shared, own) =
            pages.partition(|page| self.shared.contains(&(page.address / page_size())));
        visit(
            self,
            Area {
                pid: PID,
                own,
                shared,
                is_head: true,
                has_huge_pages: self.huge > 0,
            },
        );
        Ok(())
    }

    fn resident_pages(&mut self) -> u64 {
        self.nodes.len() as u64
    }

    fn nodes_of(&self, _: u32, addresses: &[u64]) -> io::Result<Vec<Option<NodeId>>> {
        self.check_alive()?;
        Ok(addresses
            .iter()
            .map(|address| self.nodes.get(&(address / page_size())).copied())
            .collect())
    }

    fn move_to(&mut self, _: u32, addresses: &[u64], node: NodeId) -> io::Result<()> {
        self.calls += 1;
        let mut on_fast = self.fast_pages().len();
        for page in addresses.iter().map(|address| address / page_size()) {
            self.check_alive()?;
            self.lifetime = self.lifetime.map(|moves| moves - 1);
            if self.shared.contains(&page) || self.nodes.get(&page).is_none_or(|&now| now == node) {
                continue;
            }
            let count = self.huge.max(1);
            on_fast += count as usize;
            if node == FAST && on_fast > self.fast_node_pages {
                return Err(io::Error::from_raw_os_error(libc::ENOMEM));
            }
            let first = page / count * count;
            self.nodes
                .extend((first..first + count).map(|page| (page, node)));
        }
        Ok(())
    }

    fn spare(&self, _: NodeId) -> Bytes {
        Bytes((self.fast_node_pages - self.fast_pages().len()) as u64 * page_size())
    }
}

/// A process of `pages` whose first `on_fast` are on the fast node, which has room for all.
fn kernel(pages: u64, on_fast: u64) -> Kernel {
    Kernel {
        nodes: (0..pages)
            .map(|page| (page, if page < on_fast { FAST } else { SLOW }))
            .collect(),
        fast_node_pages: pages as usize,
        ..Kernel::default()
    }
}

fn mover(kernel: Kernel, limit: Option<u64>, pages_per_page: u64) -> Mover<Kernel> {
    let tier = |id, partner| {
        vec![TierNode {
            id,
            ram: Vec::new(),
            partner,
        }]
    };
    let layout = Layout {
        fast: tier(FAST, SLOW),
        slow: tier(SLOW, FAST),
        fast_size: limit.map(|pages| Bytes(pages * page_size())),
    };
    let size = Bytes(pages_per_page * page_size());
    let mut mover = Mover::new(
        kernel,
        Box::new(Hemem::new(Params::default(), PageScale::real(size.0))),
        layout,
        size,
    );
    mover.census().unwrap();
    mover
}

/// Snapshots that see `hot` written, each followed by a pass.
fn run(mover: &mut Mover<Kernel>, hot: Range<u64>, snapshots: usize) {
    for _ in 0..snapshots {
        let range = hot.start * page_size()..hot.end * page_size();
        mover.observe(
            PID,
            Observation::Pages {
                range,
                op: Op::Write,
                weight: 1.0,
            },
            1.0,
        );
        mover.pass(Duration::ZERO);
        while mover.is_moving() {
            mover.move_batch().unwrap();
        }
    }
}

fn pages(range: Range<u64>) -> Vec<u64> {
    range.collect()
}

#[test]
fn the_hot_set_replaces_cold_pages_and_is_followed_at_any_page_size() {
    for pages_per_page in [1, 8] {
        let mut mover = mover(kernel(128, 64), Some(16), pages_per_page);
        run(&mut mover, 96..112, 10);
        assert_eq!(mover.memory.fast_pages(), pages(96..112));
        run(&mut mover, 64..80, 60);
        assert_eq!(mover.memory.fast_pages(), pages(64..80));
        assert_eq!(mover.counts.promoted_bytes.0, 32 * page_size());
        assert_eq!(mover.counts.demoted_bytes.0, 80 * page_size());
    }
}

#[test]
fn headroom_is_made_of_cold_pages() {
    let mut mover = mover(kernel(64, 16), Some(16), 1);
    mover.headroom = 0.75;
    run(&mut mover, 6..10, 20);
    assert_eq!(mover.memory.fast_pages(), pages(6..10));
}

/// With a quarter of 16 pages kept free, after the first 12 have filled the rest.
fn with_headroom(pages_per_page: u64) -> Mover<Kernel> {
    let kernel = Kernel {
        fast_node_pages: 16,
        ..kernel(32, 12)
    };
    let mut mover = mover(kernel, Some(16), pages_per_page);
    mover.headroom = 0.25;
    mover
}

fn allocate(mover: &mut Mover<Kernel>, pages: Range<u64>, node: NodeId) {
    mover.memory.nodes.extend(pages.map(|page| (page, node)));
    mover.census().unwrap();
}

#[test]
fn new_pages_that_outran_the_headroom_are_fetched() {
    for pages_per_page in [1, 4] {
        let mut mover = with_headroom(pages_per_page);
        allocate(&mut mover, 100..104, FAST);
        allocate(&mut mover, 104..106, SLOW);
        allocate(&mut mover, 106..108, SLOW);
        run(&mut mover, 0..0, 3);
        let newest = [pages(8..12), pages(100..108)].concat();
        assert_eq!(mover.memory.fast_pages(), newest);
        assert_eq!(mover.counts.failed_moves, 0);
    }
}

#[test]
fn no_more_new_pages_are_fetched_than_can_stay() {
    let mut mover = with_headroom(1);
    allocate(&mut mover, 100..200, SLOW);
    run(&mut mover, 0..0, 3);
    assert_eq!(mover.memory.fast_pages(), pages(188..200));
    assert_eq!(mover.counts.promoted_bytes.0, 12 * page_size());
}

#[test]
fn pages_are_not_new_for_having_been_shared_or_moved_by_others() {
    let mut mover = with_headroom(1);
    for shared in [0..32, 0..0] {
        mover.memory.shared = shared;
        mover.census().unwrap();
        run(&mut mover, 0..0, 1);
    }
    allocate(&mut mover, 0..4, SLOW);
    run(&mut mover, 0..0, 3);
    assert_eq!(mover.memory.fast_pages(), pages(4..12));
    assert_eq!(mover.counts.promoted_bytes, Bytes(0));
}

#[test]
fn without_a_limit_only_spare_memory_is_taken() {
    let mut mover = mover(
        Kernel {
            fast_node_pages: 12,
            ..kernel(64, 8)
        },
        None,
        1,
    );
    run(&mut mover, 32..42, 10);
    assert_eq!(
        mover.memory.fast_pages(),
        [pages(6..8), pages(32..42)].concat()
    );
    assert_eq!(mover.counts.failed_moves, 0);
}

#[test]
fn a_full_node_makes_it_exchange_pages() {
    let mut mover = mover(
        Kernel {
            fast_node_pages: 8,
            ..kernel(64, 8)
        },
        Some(16),
        1,
    );
    run(&mut mover, 32..40, 10);
    assert_eq!(mover.counts.failed_moves, 8);
    assert_eq!(mover.memory.fast_pages(), pages(32..40));
}

#[test]
fn unmapped_pages_are_forgotten_and_new_ones_found() {
    let mut mover = mover(kernel(64, 8), Some(8), 1);
    run(&mut mover, 32..40, 3);
    mover.memory.nodes.retain(|page, _| !(4..36).contains(page));
    run(&mut mover, 32..40, 3);
    assert_eq!(mover.memory.fast_pages(), pages(36..40));
    assert_eq!(mover.counts.failed_moves, 0);
    mover
        .memory
        .nodes
        .extend((100..104).map(|page| (page, SLOW)));
    mover.census().unwrap();
    run(&mut mover, 100..104, 5);
    assert_eq!(
        mover.memory.fast_pages(),
        [pages(36..40), pages(100..104)].concat()
    );
}

#[test]
fn pages_shared_by_a_fork_are_not_tried_again_and_again() {
    let mut mover = mover(kernel(64, 0), Some(8), 1);
    mover.memory.shared = 0..36;
    run(&mut mover, 32..40, 15);
    assert_eq!(mover.memory.fast_pages(), pages(36..40));
    assert_eq!((mover.memory.calls, mover.counts.failed_moves), (1, 4));
}

#[test]
fn an_exit_in_the_middle_of_a_move_is_no_error() {
    let mut mover = mover(
        Kernel {
            lifetime: Some(3),
            ..kernel(64, 8)
        },
        Some(8),
        1,
    );
    run(&mut mover, 32..40, 10);
    mover.census().unwrap();
    assert_eq!(
        (mover.memory.lifetime, mover.counts.promoted_bytes),
        (Some(0), Bytes(0))
    );
}

#[test]
fn huge_pages_move_whole_and_then_rest() {
    let huge = page_size() / 8;
    let mut mover = mover(
        Kernel {
            huge,
            ..kernel(6 * huge, 2 * huge)
        },
        Some(huge + 100),
        1,
    );
    run(&mut mover, 4 * huge..6 * huge, 30);
    let calls = mover.memory.calls;
    run(&mut mover, 4 * huge..6 * huge, 30);
    assert_eq!(mover.memory.calls, calls);
    let fast = mover.memory.fast_pages();
    assert!(!fast.is_empty() && fast[0] >= 4 * huge);
    assert_eq!(
        mover.counts.promoted_bytes.0,
        fast.len() as u64 * page_size()
    );
}

#[test]
fn each_probe_leaves_out_only_knobs_that_exist() {
    for probe in Kind::ALL {
        let mut all = crate::mechanism::Declaration::knobs(&Spec::default()).unwrap();
        knobs::fit(&mut all, &Spec::default(), probe);
        let named = all.notices(|_| false).concat().matches('`').count() / 2;
        let expected = match probe {
            Kind::Pebs => 0,
            Kind::Ibs => 1,
            _ => 3,
        };
        assert_eq!(named, expected, "{probe}");
    }
}
