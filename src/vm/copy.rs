//! `val` and `clone`.

use super::{Outcome, Vm};
use crate::heap::Value;

impl Vm {
    pub fn copy_val(&mut self, _: Value) -> Outcome {
        Err(self.error(format_args!("val is not available")))
    }

    pub fn copy_clone(&mut self, _: Value) -> Outcome {
        Err(self.error(format_args!("clone is not available")))
    }
}
