//! How an operation ended.

use crate::vm::Status;

/// How compiling or running ended.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(C)]
pub enum ZymStatus {
    Ok,
    CompileError,
    RuntimeError,
    /// The run is suspended, and `zym_resume` continues it.
    Yield,
}

impl From<Status> for ZymStatus {
    #[inline(always)]
    fn from(status: Status) -> Self {
        match status {
            Status::Returned => Self::Ok,
            Status::Failed => Self::RuntimeError,
            Status::Yielded => Self::Yield,
        }
    }
}
