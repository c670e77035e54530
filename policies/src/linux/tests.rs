use super::*;

const MIB: u64 = 1 << 20;
const SECOND: Duration = Duration::from_secs(1);
const PARAMS: Params = Params {
    promotion: true,
    demotion: true,
    promote_bytes_per_second: 3 * MIB,
    hot_threshold: SECOND,
    scan_delay: SECOND,
    scan_period_min: Duration::from_secs(4),
    scan_period_max: Duration::from_secs(60),
    scan_bytes: 256 * MIB,
    watermark_scale_factor: 100,
    node_bytes: None,
    zone_reclaim: false,
    interleave: None,
};

/// A fast node of 100 pages, so that the watermarks are 1, 2 and 3 pages.
fn kernel(params: Params) -> Linux {
    Linux::new(params, PageScale::real(MIB), 100)
}

#[test]
fn the_scanner_covers_memory_once_in_the_shortest_period() {
    let mut linux = kernel(PARAMS);
    let mut scanned = Vec::new();
    linux.scan(SECOND / 2, 1024, |page| scanned.push(page.0));
    assert_eq!(scanned, []);
    linux.scan(4 * SECOND, 1024, |page| scanned.push(page.0));
    assert_eq!(scanned, (0..1024).collect::<Vec<_>>());
}

#[test]
fn only_prompt_faults_under_the_rate_limit_promote() {
    let mut linux = kernel(PARAMS);
    assert!(!linux.fault(PageId(0), SECOND, 2 * SECOND, 50));
    for now in [SECOND, 2 * SECOND] {
        let promoted = (0..10).filter(|&page| linux.fault(PageId(page), now, SECOND / 2, 50));
        assert_eq!(promoted.count(), 3);
    }
    assert!(linux.fault(PageId(0), 2 * SECOND, 9 * SECOND, 2000));
}

#[test]
fn the_watermarks_follow_the_fast_tier_and_not_the_node_it_was_cut_from() {
    let place = |node_bytes, free| {
        let mut linux = kernel(Params {
            node_bytes,
            ..PARAMS
        });
        linux.allocate(PageId(0), free, &mut |_| false).tier
    };
    for node_bytes in [None, Some(5000 * MIB)] {
        assert_eq!(place(node_bytes, 2), Tier::Fast);
        assert_eq!(place(node_bytes, 1), Tier::Slow);
    }
}

#[test]
fn a_failed_promotion_wakes_kswapd_which_spares_accessed_pages() {
    let mut linux = kernel(PARAMS);
    let mut accessed = |page: PageId| page.0 < 2;
    for page in 0..4 {
        linux.allocate(PageId(page), 50, &mut accessed);
    }
    assert_eq!(linux.reclaim(2, &mut accessed), None);
    assert!(!linux.fault(PageId(9), SECOND, Duration::ZERO, 2));
    assert_eq!(linux.reclaim(2, &mut accessed), Some(PageId(2)));
    assert_eq!(linux.reclaim(3, &mut accessed), None);
}

#[test]
fn a_full_node_spills_unless_zone_reclaim_is_on() {
    for (zone_reclaim, tier, evicted) in [(false, Tier::Slow, None), (true, Tier::Fast, Some(0))] {
        let mut linux = kernel(Params {
            zone_reclaim,
            ..PARAMS
        });
        linux.allocate(PageId(0), 2, &mut |_| false);
        let evicted = evicted.map(PageId);
        let allocation = linux.allocate(PageId(1), 1, &mut |_| false);
        assert_eq!(allocation, Allocation { tier, evicted });
    }
}

#[test]
fn interleaved_pages_follow_the_weights_and_are_never_scanned() {
    let mut linux = kernel(Params {
        interleave: Some([3, 1]),
        ..PARAMS
    });
    let tiers = (0..40).map(|page| linux.allocate(PageId(page), 50, &mut |_| false).tier);
    assert_eq!(tiers.filter(|&tier| tier == Tier::Fast).count(), 30);
    linux.scan(60 * SECOND, 40, |page| panic!("{page:?} was scanned"));
}
