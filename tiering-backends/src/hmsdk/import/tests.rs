use super::*;

const ADDED_DEMOTER: &str =
    "the file has no migrate_cold scheme, but trials add a demoter with HMSDK's values";

const PROMOTER: &str = "\
kdamonds:
- contexts:
  - intervals: {sample_us: 50 ms, aggr_us: 1.5 s}
    nr_regions: {min: '20', max: '2,000'}
    schemes:
    - action: migrate_hot
      access_pattern:
        nr_accesses: {min: 10 %, max: 100 %}
        age: {min: 4 s, max: max}
      filters: [{filter_type: young, matching: false}]
      quotas:
        {time_ms: 1 s, sz_bytes: 2 GB, reset_interval_ms: 5 s,
         weights: {sz_permil: 0, nr_accesses_permil: 0 %, age_permil: 1 %}}
";

fn defaults(text: &str) -> (impl Fn(&str) -> i64 + use<>, String) {
    let imported = Imported::parse(text).unwrap();
    let config = imported.space.default_config();
    (
        move |knob: &str| config.int(knob).unwrap(),
        imported.notices.join("\n"),
    )
}

#[test]
fn units_become_the_kernels_counts() {
    let (value, notices) = defaults(PROMOTER);
    for (knob, expected) in [
        ("sample_interval", 50_000),
        ("aggregation_samples", 30),
        ("max_regions", 2000),
        ("hot_accesses", 3),
        ("hot_age", 2),
        ("promote_time", 1000),
        ("promote_size", 2048),
        ("quota_period", 5000),
        ("cold_age", 15),
    ] {
        assert_eq!(value(knob), expected, "{knob}");
    }
    assert_eq!(notices, ADDED_DEMOTER);
}

#[test]
fn a_percentage_that_rounds_to_nothing_is_raised_and_reported() {
    let (value, notices) = defaults(&PROMOTER.replace("10 %", "3 %"));
    assert_eq!(value("hot_accesses"), 1);
    assert!(notices.contains("`hot_accesses` would be 0"), "{notices}");
}

#[test]
fn refusals_name_the_cause() {
    for (text, words) in [
        (
            PROMOTER.replace("50 ms", "50 pc"),
            "kdamond 0: sample_us: `50 pc`",
        ),
        (PROMOTER.replace("50 ms", "0"), "above 0"),
        (
            PROMOTER.replace("migrate_hot", "pageout"),
            "no scheme with the action",
        ),
        (
            PROMOTER.replace("'20'", "'3000'"),
            "min_regions <= max_regions",
        ),
        (format!("a: {}", "[".repeat(100_000)), "nest deeper"),
        ("[]".to_owned(), "list of schemes"),
        ("{\"kdamonds\": [".to_owned(), "line 1"),
        (format!("```yaml\n{PROMOTER}```"), "Markdown fence"),
        (" \n".to_owned(), "empty"),
    ] {
        let error = Imported::parse(&text).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn each_setting_that_is_dropped_or_added_is_named() {
    let scheme =
        |line: &str| PROMOTER.replace("      filters", &format!("      {line}\n      filters"));
    let context = |line: &str| PROMOTER.replace("    schemes", &format!("    {line}\n    schemes"));
    let goal = |aggrs| {
        PROMOTER.replace(
            "1.5 s",
            &format!("1.5 s, intervals_goal: {{access_bp: 4 %, aggrs: {aggrs}, min_sample_us: 0, max_sample_us: 8 s}}"),
        )
    };
    let sizes = |bounds| {
        PROMOTER.replace(
            "        age",
            &format!("        sz_bytes: {bounds}\n        age"),
        )
    };
    let twice = PROMOTER.to_owned() + PROMOTER.trim_start_matches("kdamonds:\n");
    for (text, words) in [
        (goal(3), "`intervals_goal` becomes"),
        (scheme("dests: [{id: 1, weight: 2}]"), "`dests`"),
        (
            scheme("watermarks: {metric: free_mem_rate}"),
            "`watermarks`",
        ),
        (scheme("max_nr_snapshots: 5"), "`max_nr_snapshots`"),
        (context("ops: vaddr"), "`ops`"),
        (context("targets: [{pid: 7}]"), "`targets.pid`"),
        (context("addr_unit: 4 KiB"), "`addr_unit`"),
        (
            context("sample_control: {primitives_enabled: {page_fault: true}}"),
            "`sample_control`",
        ),
        (sizes("{min: 2 MiB, max: max}"), "sz_bytes.min"),
        (sizes("{min: 0, max: 1 GiB}"), "sz_bytes.max"),
        (PROMOTER.replace("100 %", "50 %"), "`nr_accesses.max` of 15"),
        (PROMOTER.replace("max: max", "max: 1 m"), "`age.max` of 40"),
        (
            PROMOTER.replace("permil: 0 %", "permil: 5"),
            "`quotas.weights`",
        ),
        (
            PROMOTER.replace("{time_ms", "{goals: [{metric: x}], time_ms"),
            "`quotas.goals`",
        ),
        (PROMOTER.replace("young", "anon"), "`anon` entry"),
        (
            PROMOTER.replace("matching: false", "matching: true"),
            "add HMSDK's `young`",
        ),
        (
            PROMOTER
                .replace("migrate_hot", "migrate_cold")
                .replace("10 %", "1 samples")
                .replace("100 %", "0 samples"),
            "`nr_accesses.min`",
        ),
        (twice, "2 promoters"),
    ] {
        let (_, notices) = defaults(&text);
        assert!(notices.contains(words), "no {words} in {notices}");
    }
    for text in [
        goal(0),
        scheme("apply_interval_us: 1.5 s"),
        scheme("stats: {nr_tried: 5}"),
        context("addr_unit: 1 B"),
        context("sample_control: {primitives_enabled: {page_table: true}, sample_filters: []}"),
        sizes("{min: 4 KiB, max: max}"),
        PROMOTER.replace("matching: false", "matching: true, allow: true"),
    ] {
        assert_eq!(defaults(&text).1, ADDED_DEMOTER, "{text}");
    }
}

#[test]
fn other_nodes_addresses_and_processes_are_named() {
    let node = |id, ram| crate::host::TierNode {
        id,
        ram: vec![ram],
        partner: 1 - id,
    };
    let layout = Layout {
        fast: vec![node(0, 0..1000)],
        slow: vec![node(1, 1000..2000)],
        fast_size: None,
    };
    let notices = |target: u32, end: u32, whole_host| {
        let text = PROMOTER
            .replace(
                "      filters",
                &format!("      target_nid: {target}\n      filters"),
            )
            .replace(
                "    schemes",
                &format!("    targets: [{{regions: [{{start: 1000, end: {end}}}]}}]\n    schemes"),
            );
        Imported::parse_on(&text, Some((&layout, whole_host)))
            .unwrap()
            .notices
            .join("\n")
    };
    assert_eq!(notices(0, 2000, true), ADDED_DEMOTER);
    assert!(notices(3, 2000, true).contains("`target_nid` 3"));
    assert!(notices(0, 1500, true).contains("part of node 1"));
    assert!(notices(0, 2000, false).contains("add a `memcg` filter"));
}

#[test]
fn goals_and_the_apply_interval_are_carried_over() {
    let intervals = "1.5 s, intervals_goal: {access_bp: 3 %, aggrs: '4', min_sample_us: 10 ms, max_sample_us: 8 s}";
    let quotas = "{goals: [{metric: node_mem_used_bp, nid: 0, target_value: 99.5 %}], goal_tuner: temporal, time_ms";
    let text = (PROMOTER
        .replace("1.5 s", intervals)
        .replace("{time_ms", quotas))
    .replace(
        "      filters",
        "      apply_interval_us: 1 s\n      filters",
    );
    let imported = Imported::parse(&text).unwrap();
    let config = imported.space.default_config();
    for (knob, expected) in [
        ("apply_interval", "1000"),
        ("auto_intervals", "true"),
        ("access_target", "300"),
        ("access_window", "4"),
        ("min_sample_interval", "10000"),
        ("max_sample_interval", "8000000"),
        ("promote_goal", "node_mem_used_bp"),
        ("promote_target", "9950"),
        ("goal_tuner", "temporal"),
    ] {
        assert_eq!(config.get(knob).unwrap().to_string(), expected, "{knob}");
    }
    assert!(
        imported
            .notices
            .iter()
            .all(|notice| !notice.contains("ignored"))
    );
}
