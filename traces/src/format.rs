//! The formats of traces and their names.

use std::fmt;
use std::str::FromStr;

use tiertune_input::did_you_mean;

use crate::OptionError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Recording,
    PerfScript,
    PerfMem,
    DamonTracepoint,
    DamoRecord,
    DamoReport,
    Lackey,
    Pinatrace,
    Addresses,
    LoadStore,
    Csv,
    Msr,
    Tencent,
    Arc,
    Vscsi,
    OracleGeneral,
    Ids,
    TextIds,
    U32Le,
    U32Be,
}

impl Format {
    pub const ALL: [Self; 20] = [
        Self::Recording,
        Self::PerfScript,
        Self::PerfMem,
        Self::DamonTracepoint,
        Self::DamoRecord,
        Self::DamoReport,
        Self::Lackey,
        Self::Pinatrace,
        Self::Addresses,
        Self::LoadStore,
        Self::Csv,
        Self::Msr,
        Self::Tencent,
        Self::Arc,
        Self::Vscsi,
        Self::OracleGeneral,
        Self::Ids,
        Self::TextIds,
        Self::U32Le,
        Self::U32Be,
    ];

    pub fn name(self) -> &'static str {
        self.description().0
    }

    /// What a line or record looks like.
    pub fn shape(self) -> &'static str {
        self.description().1
    }

    /// Other names that select the format: mostly those of public trace sets that use it.
    pub fn aliases(self) -> &'static [&'static str] {
        match self {
            Self::Csv => &["tsv", "systor", "cloudphysics-csv"],
            Self::Ids => &["txt", "lirs"],
            Self::OracleGeneral => &["oraclegeneral", "oracle"],
            Self::U32Be => &["cache2k"],
            _ => &[],
        }
    }

    fn description(self) -> (&'static str, &'static str) {
        match self {
            Self::Recording => ("tiertune", "the output of `tiertune record`"),
            Self::PerfScript => (
                "perf-script",
                "the output of `perf script -F tid,time,addr`",
            ),
            Self::PerfMem => ("perf-mem", "the output of `perf mem report -D`"),
            Self::DamonTracepoint => ("damon", "`damon_aggregated` tracepoint lines"),
            Self::DamoRecord => ("damo-record", "the JSON file of `damo record`"),
            Self::DamoReport => (
                "damo-report",
                "the output of `damo report access --raw_form`",
            ),
            Self::Lackey => ("lackey", "`I|L|S|M HEX_ADDRESS[,SIZE]`"),
            Self::Pinatrace => (
                "pinatrace",
                "`0xIP: R|W 0xADDRESS` or `R|W DECIMAL_ADDRESS`",
            ),
            Self::Addresses => ("addresses", "`HEX_ADDRESS R|W` or `0xADDRESS`"),
            Self::LoadStore => ("load-store", "`l|s 0xADDRESS COUNT`"),
            Self::Csv => ("csv", "a table with named columns"),
            Self::Msr => ("msr", "`TIME,HOST,DISK,Read|Write,OFFSET,SIZE,RESPONSE`"),
            Self::Tencent => ("tencent", "`TIME,SECTOR,SECTORS,0|1,VOLUME`"),
            Self::Arc => ("arc", "`FIRST_BLOCK BLOCKS UNUSED REQUEST`"),
            Self::Vscsi => ("vscsi", "32-byte vscsiStats records, version 1"),
            Self::OracleGeneral => ("oracle-general", "libCacheSim's 24-byte records"),
            Self::Ids => ("ids", "one decimal id a line"),
            Self::TextIds => ("text-ids", "one id a line, as any text"),
            Self::U32Le => ("u32le", "32-bit little-endian ids"),
            Self::U32Be => ("u32be", "32-bit big-endian ids"),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        let typed = text.to_ascii_lowercase();
        Self::ALL
            .into_iter()
            .find(|format| format.name() == typed || format.aliases().contains(&&*typed))
            .ok_or_else(|| {
                let hint = did_you_mean(&typed, Self::ALL.map(Self::name));
                OptionError(format!("unknown trace format `{text}`{hint}"))
            })
    }
}
