//! A stand-in root folder: a host whose fast node is number 2 and whose slow node is number 5.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Ran, Sandbox};

pub const KINDS: [&str; 3] = ["linux", "hmsdk", "zswap"];
pub const KDAMONDS: &str = "/sys/kernel/mm/damon/admin/kdamonds";
pub const BALANCING: &str = "/proc/sys/kernel/numa_balancing";
pub const DEMOTION: &str = "/sys/kernel/mm/numa/demotion_enabled";
pub const THP: &str = "/sys/kernel/mm/transparent_hugepage";
pub const STAT: &str = "/sys/module/damon_stat/parameters/enabled";
pub const RECLAIM: &str = "/sys/module/damon_reclaim/parameters";

const FILES: &str = "\
/proc/swaps                                                  Filename\\n/dev/vda
/proc/vmstat                                                 pgpromote_success 0\\npgdemote_kswapd 0\\n\
zswpin 0\\nzswpout 0
/proc/crypto                                                 name : lzo\\nname : zstd
/proc/zoneinfo                                               Node 2, zone DMA\\nspanned 16\\nstart_pfn: 1\\n\
Node 2, zone Normal\\nspanned 256\\nstart_pfn: 256\\nNode 5, zone Movable\\nspanned 512\\nstart_pfn: 1024
/proc/sys/kernel/osrelease                                   6.12.0
/proc/sys/kernel/random/boot_id                              first-boot
/proc/sys/kernel/numa_balancing                              0
/proc/sys/kernel/numa_balancing_promote_rate_limit_MBps      65536
/proc/sys/vm/page-cluster                                    3
/proc/sys/vm/swappiness                                      30
/proc/sys/vm/watermark_scale_factor                          10
/proc/sys/vm/zone_reclaim_mode                               0
/sys/devices/system/node/node2/cpulist                       0-3
/sys/devices/system/node/node2/meminfo                       MemTotal: 4194304 kB MemFree: 4000000 kB
/sys/devices/system/node/node5/meminfo                       MemTotal: 8388608 kB MemFree: 8000000 kB
/sys/devices/virtual/memory_tiering/memory_tier4/nodelist    2
/sys/devices/virtual/memory_tiering/memory_tier22/nodelist   5
/sys/fs/cgroup/cgroup.controllers                            cpu memory
/sys/fs/cgroup/cgroup.procs                                  1
/sys/fs/cgroup/cgroup.subtree_control                        memory
/sys/fs/cgroup/memory.high                                   max
/sys/fs/cgroup/memory.max                                    max
/sys/kernel/debug/sched/numa_balancing/hot_threshold_ms      1000
/sys/kernel/debug/sched/numa_balancing/scan_delay_ms         1000
/sys/kernel/debug/sched/numa_balancing/scan_period_max_ms    60000
/sys/kernel/debug/sched/numa_balancing/scan_period_min_ms    1000
/sys/kernel/debug/sched/numa_balancing/scan_size_mb          256
/sys/kernel/mm/damon/admin/kdamonds/nr_kdamonds              0
/sys/kernel/mm/lru_gen/enabled                               0x0007
/sys/kernel/mm/mempolicy/weighted_interleave/node2           1
/sys/kernel/mm/mempolicy/weighted_interleave/node5           1
/sys/kernel/mm/numa/demotion_enabled                         false
/sys/kernel/mm/transparent_hugepage/defrag                   always defer [madvise] never
/sys/kernel/mm/transparent_hugepage/enabled                  always [madvise] never
/sys/kernel/mm/transparent_hugepage/hugepages-64kB/enabled   always inherit madvise [never]
/sys/module/zswap/parameters/compressor                      zstd
/sys/module/zswap/parameters/enabled                         N
/sys/module/zswap/parameters/max_pool_percent                20
/sys/module/zswap/parameters/shrinker_enabled                N";

pub struct Machine {
    pub sandbox: Sandbox,
}

impl Machine {
    /// With a spec whose workload is the shell `script`. `more` goes on from [backend].
    pub fn new(kind: &str, script: &str, more: &str) -> Self {
        let machine = Self {
            sandbox: Sandbox::new(),
        };
        for (path, value) in FILES.lines().filter_map(|line| line.split_once(' ')) {
            machine.put(path, &value.trim().replace("\\n", "\n"));
        }
        machine.sandbox.write("work.sh", script);
        if kind == "hmsdk" {
            machine.write_spec(kind, "");
            machine.make_kdamond_folders();
        }
        machine.write_spec(kind, more);
        machine
    }

    /// With a default configuration that switches the mechanism on, which this host has off.
    pub fn switched_on(kind: &str, script: &str) -> Self {
        let defaults = match kind {
            "linux" => "[knobs]\npromotion.default = true\ndemotion.default = true",
            "zswap" => "[knobs]\nzswap.default = true",
            _ => "",
        };
        Self::new(kind, script, defaults)
    }

    fn write_spec(&self, kind: &str, more: &str) {
        let spec = format!(
            "session = {{ trials = 3, confirm = 0 }}
             search.strategy = 'random'
             workload.command = ['sh', 'work.sh']
             [backend]
             kind = '{kind}'
             fast_size = '1 GiB'
             {more}"
        );
        self.sandbox.write("spec.toml", spec);
    }

    /// The kernel would make them when a count is written.
    fn make_kdamond_folders(&self) {
        for (path, _) in self.planned_writes() {
            self.put(&path, if path.ends_with("/state") { "off" } else { "0" });
        }
        for index in 0..2 {
            self.put(
                &format!("{KDAMONDS}/{index}/contexts/0/schemes/0/stats/sz_applied"),
                "0",
            );
        }
    }

    pub fn add_damon_reclaim(&self) {
        self.put(&format!("{RECLAIM}/enabled"), "N");
        let files = "min_age quota_ms quota_sz quota_reset_interval_ms wmarks_high wmarks_mid \
                     wmarks_low monitor_region_start monitor_region_end";
        for file in files.split(' ') {
            self.put(&format!("{RECLAIM}/{file}"), "10");
        }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.sandbox.path(&format!("root{path}"))
    }

    pub fn put(&self, path: &str, value: &str) {
        self.sandbox
            .write(&format!("root{path}"), format!("{value}\n"));
    }

    pub fn get(&self, path: &str) -> String {
        fs::read_to_string(self.path(path))
            .unwrap()
            .trim_end()
            .to_owned()
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = self.sandbox.command(args);
        command.env("TIERTUNE_ROOT", self.path(""));
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        Ran::of(&mut self.command(args))
    }

    /// An export of the session in `out`.
    #[track_caller]
    pub fn export(&self, form: &str) -> String {
        self.run(&["export", "out", "--as", form]).succeeds().stdout
    }

    pub fn dry_run(&self) -> Ran {
        self.run(&["tune", "spec.toml", "--dry-run", "--format", "json"])
    }

    /// The last value that `--dry-run` names for each file.
    #[track_caller]
    pub fn planned_writes(&self) -> BTreeMap<String, String> {
        let plan = self.dry_run().json();
        let writes = plan["changes"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|line| {
                let (value, path) = line.as_str()?.strip_prefix("write ")?.split_once(" to ")?;
                Some((path.to_owned(), value.to_owned()))
            });
        writes.collect()
    }

    /// The setting in each file below `folder`, which is the root or a copy of it. The kernel would
    /// show a menu again after its word has been written.
    pub fn settings(&self, folder: &str) -> BTreeMap<PathBuf, String> {
        let (folder, mut files) = (self.sandbox.path(folder), BTreeMap::new());
        read_tree(&folder, &mut files);
        let setting = |(path, text): (PathBuf, String)| {
            let chosen = text.split(['[', ']']).nth(1).unwrap_or(&text).trim_end();
            (
                path.strip_prefix(&folder).unwrap().to_owned(),
                chosen.to_owned(),
            )
        };
        files.into_iter().map(setting).collect()
    }

    /// Every file, without those that the kernel removes together with a kdamond.
    pub fn snapshot(&self) -> BTreeMap<PathBuf, String> {
        let mut files = BTreeMap::new();
        read_tree(&self.path(""), &mut files);
        files.retain(|path, _| !path.iter().any(|part| part == "contexts"));
        files
    }
}

fn read_tree(folder: &Path, files: &mut BTreeMap<PathBuf, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            read_tree(&path, files);
        } else {
            files.insert(path.clone(), fs::read_to_string(path).unwrap());
        }
    }
}
