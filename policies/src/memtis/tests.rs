use super::*;

const PARAMS: Params = Params {
    first_store_period: 5000,
    cpu_quota_permille: 30,
    lowest_hot_bin: 1,
    adaptation_samples: 100,
    cooling_samples: 1_000_000,
    cooling_growth_bytes: u64::MAX,
    promotion_period: Duration::from_millis(500),
    demotion_period: Duration::from_millis(500),
    warm_set: true,
};

/// Pages 0 to 4 fill the fast tier, of which one page is the reserve; 5 to 19 are slow.
fn policy(params: Params) -> Memtis {
    let mut memtis = Memtis::new(params, PageScale::real(100 << 20), 5);
    for page in 0..20 {
        memtis.allocate(PageId(page), if page < 5 { Tier::Fast } else { Tier::Slow });
    }
    memtis
}

fn touch(memtis: &mut Memtis, pages: std::ops::Range<u32>, times: u32) {
    for page in (0..times).flat_map(|_| pages.clone()) {
        memtis.sample(PageId(page));
    }
}

#[test]
fn the_threshold_rises_until_the_hot_pages_fit_and_they_are_swapped_in() {
    let mut memtis = policy(PARAMS);
    touch(&mut memtis, 0..20, 20);
    touch(&mut memtis, 10..14, 100);
    assert_eq!(memtis.hot_bin(), 5);
    let mut moves = Vec::new();
    memtis.demote(0, &mut moves);
    assert_eq!(std::mem::take(&mut moves).len(), 5);
    memtis.promote(5, &mut moves);
    assert!(moves.iter().map(|step| step.page.0).eq(10..14));
}

#[test]
fn the_threshold_follows_cooled_counts_down() {
    let mut memtis = policy(Params {
        cooling_samples: 10_000,
        ..PARAMS
    });
    touch(&mut memtis, 0..20, 500);
    // New pages skip this first cooling, so all have 504 samples, which is bin 8.
    assert_eq!(memtis.hot_bin(), 9);
    touch(&mut memtis, 0..1, 20_000);
    assert_eq!(memtis.hot_bin(), 7);
}

#[test]
fn the_sampler_slows_down_over_its_quota_and_recovers() {
    let mut sampler = Sampler::new(&PARAMS);
    sampler.adjust(0.0);
    assert_eq!(
        (sampler.load_period(), sampler.store_period()),
        (199.0, 5000.0)
    );
    for _ in 0..40 {
        sampler.adjust(0.5);
    }
    assert_eq!(sampler.load_period().round(), 19_997.0);
    sampler.adjust(0.01);
    assert!(sampler.load_period() < 19_000.0);
}
