//! What saving and loading need of types and their instances.

use super::Record;
use crate::heap::Value;

impl Record {
    /// What its fields hold. It must not change while they are in use.
    #[inline(always)]
    pub fn stored_fields<'a>(self) -> &'a [Value] {
        // SAFETY: so many fields follow the object, or else they are all in the list.
        unsafe {
            match self.stored_type().spill {
                Some((_, fields)) => fields.items(),
                None => std::slice::from_raw_parts(self.field_slot(0).as_ptr(), self.stored_type().member_count()),
            }
        }
    }
}
