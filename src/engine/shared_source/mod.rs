//! Reads a ProvisioningSource and stores its records, once for all the jobs that use it. `view` is the jobs' side.
//!
//! A read is staged (`staging`) and compared with the stored records (`merge`). Each record that differs is stored as
//! part of a new version, which jobs see only once it is whole. The source itself runs `disabledWhen` and `pick`
//! (`verdict`), since those may read what is not shared. `read` puts these steps together.
//!
//! The source reads the attributes that it shares or that some job needs (`demand`). When a job needs more, `widening`
//! reads them beside the ordinary reads, so that the other jobs neither wait nor stop if that fails.
//!
//! `compiled` checks the spec, `run` is what callers use, and `status` says how the source is doing and when it is due.

mod compiled;
mod demand;
mod merge;
mod read;
mod run;
mod staging;
mod status;
mod verdict;
mod widening;

pub use compiled::SharedSource;
pub use demand::Demand;
pub use run::{SourceRun, note_invalid, prepare_dry_run};
pub use status::{SourceSituation, next_read_at, source_status};
pub use widening::Widening;
