//! The latencies of the timed guest, and the programs that bring them about and check them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, at};
use crate::qemu::option_value;
use crate::tools;

const PLUGIN: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/plugin"));
const CHASE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/chase"));

/// What a cache miss costs on each node, in nanoseconds of the guest's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Latency {
    fast: u32,
    slow: u32,
}

impl Latency {
    /// A slow node that takes three times as long. An instruction takes 8 ns, hence the scale.
    pub const THREE_TO_ONE: Self = Self {
        fast: 800,
        slow: 2400,
    };

    /// Writes the plugin and the boot's check into the job's folder, and returns QEMU's option.
    pub(crate) fn install(self, job: &Path, slow_start: u64) -> Result<String, Error> {
        tools::find("numactl")?;
        let Self { fast, slow } = self;
        let nodes = format!("0 {fast}\n1 {slow}\n");
        for (name, contents) in [
            ("plugin.so", PLUGIN),
            ("chase", CHASE),
            ("latency", nodes.as_bytes()),
        ] {
            let path = job.join(name);
            fs::write(&path, contents)
                .and_then(|()| fs::set_permissions(&path, fs::Permissions::from_mode(0o755)))
                .map_err(at(&path))?;
        }
        let file = option_value(&job.join("plugin.so"))?;
        Ok(format!(
            "file={file},slow_start={slow_start},fast={fast},slow={slow}"
        ))
    }
}

impl FromStr for Latency {
    type Err = String;

    /// Reads `FAST,SLOW`.
    fn from_str(text: &str) -> Result<Self, String> {
        // Below the range a miss drowns in instructions; above it the kernel's timers starve the CPU.
        let number = |text: &str| {
            let number = text.trim().trim_end_matches("ns").trim_end().parse().ok();
            number.filter(|number| (100..=20_000).contains(number))
        };
        let pair = text.split_once(',');
        pair.and_then(|(fast, slow)| Some((number(fast)?, number(slow)?)))
            .filter(|(fast, slow)| fast <= slow)
            .map(|(fast, slow)| Self { fast, slow })
            .ok_or_else(|| {
                "give the fast and then the slow node's nanoseconds, from 100 to 20000, such as \
                 800,2400"
                    .into()
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latencies_are_two_ascending_numbers() {
        assert_eq!("800, 2400ns".parse(), Ok(Latency::THREE_TO_ONE));
        for text in ["", "800", "2400,800", "0,800", "800,2400,1", "1us,3us"] {
            assert!(text.parse::<Latency>().is_err(), "{text}");
        }
    }
}
