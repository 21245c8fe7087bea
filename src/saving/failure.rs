//! Why saving or loading failed.

use crate::engine::{self, Report, ReportKind};
use crate::heap::OutOfMemory;
use crate::vm::{Fault, Vm};

pub enum Failure {
    Fault(Fault),
    /// The bytes are cut, damaged, forged or of another kind.
    Bytes(Box<Report>),
    /// Code has failed, and the host has been told.
    Reported,
}

pub type Attempt<T> = Result<T, Failure>;

impl Failure {
    pub(super) fn bytes(message: String) -> Self {
        Self::Bytes(Box::new(Report::new(ReportKind::Bytecode, message)))
    }

    /// Tells the host, unless it has been told. In a native, any failure is an error that it can pass on to the script.
    pub fn report(self, vm: &mut Vm) {
        let fault = match self {
            Self::Bytes(report) if !vm.is_running() => return engine::report(vm, *report),
            Self::Bytes(report) => vm.host_error(&report.message),
            Self::Fault(fault) => fault,
            Self::Reported => return,
        };
        vm.report(fault);
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfMemory> for Failure {
    fn from(_: OutOfMemory) -> Self {
        Self::Fault(Fault::OutOfMemory)
    }
}
