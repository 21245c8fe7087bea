//! What compiled code needs of the call stack.

use std::mem::offset_of;

use super::CallStack;
use crate::heap::Value;

impl CallStack {
    pub const DEPTH_LEFT: usize = offset_of!(Self, depth_left);
    pub const IP: usize = offset_of!(Self, ip);
    pub const ACCUMULATOR: usize = offset_of!(Self, accumulator);
    pub const LIMIT: usize = offset_of!(Self, segment.limit);
    pub const FRAME: usize = offset_of!(Self, segment.frame);

    /// No frame may reach this address.
    #[inline(always)]
    pub fn limit(&self) -> usize {
        self.segment.limit.addr()
    }

    #[inline(always)]
    pub fn set_frame_address(&mut self, frame: *mut Value) {
        self.segment.frame = frame;
    }

    /// Counts calls that compiled code has inlined. It has made sure that they fit.
    #[inline(always)]
    pub fn descend_by(&mut self, calls: u32) {
        self.depth_left -= calls;
    }

    #[inline(always)]
    pub fn ascend_by(&mut self, calls: u32) {
        self.depth_left += calls;
    }
}
