//! The compressors and pools that the kernel has, or can load.

use tiertune_probes::Root;

pub(super) struct Algorithms {
    /// As text: `procfs` refuses the whole file for one entry whose fields it does not know.
    loaded: String,
    modules: String,
}

impl Algorithms {
    pub fn read(root: &Root) -> Self {
        let read = |path: &str| root.read(path).unwrap_or_default();
        let folder = format!("/lib/modules/{}", read("/proc/sys/kernel/osrelease"));
        let lists = ["modules.builtin", "modules.dep"];
        Self {
            loaded: read("/proc/crypto") + "\n",
            modules: lists.map(|list| read(&format!("{folder}/{list}"))).concat(),
        }
    }

    /// By its name or, as for an accelerator, by that of its driver.
    pub fn has(&self, name: &str) -> bool {
        // Libraries in lib/ go by the same names, but zswap cannot use them alone.
        let is_module = |folder| self.modules.contains(&format!("kernel/{folder}/{name}.ko"));
        self.loaded.contains(&format!(": {name}\n")) || is_module("crypto") || is_module("mm")
    }
}
