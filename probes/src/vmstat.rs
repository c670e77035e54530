//! The host-wide event counters in `/proc/vmstat`.

use std::collections::BTreeMap;

use procfs::{FromBufRead, VmStat};

use crate::{FileError, Root};

/// Counters by their kernel names. Those that count pages count base pages.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vmstat(BTreeMap<String, u64>);

impl Vmstat {
    pub fn read(root: &Root) -> Result<Self, FileError> {
        Ok(Self::parse(&root.read("/proc/vmstat")?))
    }

    /// Reads `name value` lines, which is also the form of a cgroup's `memory.stat`. An odd
    /// line costs only itself.
    pub fn parse(text: &str) -> Self {
        let counter = |line: &str| {
            let (name, value) = VmStat::from_buf_read(line.as_bytes())
                .ok()?
                .0
                .into_iter()
                .next()?;
            Some((name, value.try_into().ok()?))
        };
        Self(text.lines().filter_map(counter).collect())
    }

    /// A counter, or `None` if this kernel lacks it.
    pub fn get(&self, name: &str) -> Option<u64> {
        self.0.get(name).copied()
    }

    /// The sum of a family such as `pgdemote_`, whose members differ between kernels.
    pub fn sum_of_prefix(&self, prefix: &str) -> Option<u64> {
        let family = self.0.iter().filter(|(name, _)| name.starts_with(prefix));
        family.map(|(_, &value)| value).reduce(u64::saturating_add)
    }

    /// How much each counter has grown since `earlier`.
    pub fn since(&self, earlier: &Self) -> Self {
        let growth = |(name, now): (&String, &u64)| {
            Some((name.clone(), now.saturating_sub(earlier.get(name)?)))
        };
        Self(self.0.iter().filter_map(growth).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growth_is_counted_and_absence_is_not_zero() {
        let before = Vmstat::parse("pgdemote_kswapd 5\npgdemote_direct 1\nnr_free_pages 9\n");
        let after = Vmstat::parse("pgdemote_kswapd 8\npgdemote_direct 5\nnr_free_pages 2\nodd\n");
        let growth = after.since(&before);
        assert_eq!(growth.sum_of_prefix("pgdemote_"), Some(7));
        assert_eq!(growth.get("nr_free_pages"), Some(0));
        assert_eq!(growth.get("pgpromote_success"), None);
        assert_eq!(growth.sum_of_prefix("pgpromote_"), None);
    }
}
