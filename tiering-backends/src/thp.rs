//! Transparent huge pages, of every size that the kernel has.

use serde::{Deserialize, Serialize};
use tiertune_search::Knob;

use crate::BackendError;
use crate::binding::{BoundKnob, Knobs, Offer};
use crate::host::Operation;
use crate::mechanism::{Declaration, Mechanism, Scene};
use crate::plan::Plan;
use crate::site::Site;

const THP: &str = "/sys/kernel/mm/transparent_hugepage";
/// The kernel raises it when huge pages are switched on.
const MIN_FREE: &str = "/proc/sys/vm/min_free_kbytes";
/// The sizes of multi-size THP as powers of two of a KiB, up to arm64's with 64 KiB pages.
const SIZES: std::ops::RangeInclusive<u32> = 4..=19;
/// x86's huge page, above which few kernels have a size.
const USUAL_LARGEST_KIB: u32 = 2048;
const NO_SUCH_SIZE: &str = "this kernel has no huge pages of that size";

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {}

impl Declaration for Keys {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let enabled = Knob::choice("thp", ["always", "madvise", "never"], "madvise")
            .help("Where huge pages are used; sizes set to `inherit` follow it");
        let defrag = ["always", "defer", "defer+madvise", "madvise", "never"];
        let defrag = Knob::choice("thp_defrag", defrag, "madvise")
            .help("Whether a page fault waits for a huge page to be made");
        let mut list = vec![
            BoundKnob::file(enabled, format!("{THP}/enabled")),
            BoundKnob::file(defrag, format!("{THP}/defrag")).when("thp != 'never'"),
        ];
        for kib in SIZES.map(|power| 1 << power) {
            let default = if kib == USUAL_LARGEST_KIB {
                "inherit"
            } else {
                "never"
            };
            let choices = ["always", "inherit", "madvise", "never"];
            let knob = Knob::choice(format!("thp_{kib}kb"), choices, default)
                .help(format!("Where pages of {kib} KiB are used"));
            let bound = BoundKnob::file(knob, format!("{THP}/hugepages-{kib}kB/enabled"));
            list.push(match kib <= USUAL_LARGEST_KIB {
                true => bound,
                false => bound.offer(Offer::Absent(NO_SUCH_SIZE.to_owned())),
            });
        }
        Ok(list.into())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        // No kernel has every size, so one that is missing is not worth a warning.
        for size in knobs.list.iter_mut().skip(2) {
            size.offer = match size
                .file
                .as_ref()
                .and_then(|file| site.found_at(&file.location))
            {
                Some(_) => Offer::Searched,
                None => Offer::Absent(NO_SUCH_SIZE.to_owned()),
            };
        }
        site.found(MIN_FREE);
        Ok(Box::new(Thp))
    }
}

struct Thp;

impl Mechanism for Thp {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        if scene.found(MIN_FREE).is_some() {
            let (path, found) = (MIN_FREE.to_owned(), None);
            plan.operations.push(Operation::Keep { path, found });
        }
        scene.write_knobs(plan);
        Ok(())
    }
}
