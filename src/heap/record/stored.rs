//! What saving and loading need of types and their instances.

use super::{Record, Type, Variant};
use crate::heap::{Gc, Heap, Value};

impl Type {
    /// A number that the versions of one declaration share.
    pub fn lineage(&self) -> u32 {
        self.lineage.get()
    }

    pub fn has_distinct_members(&self) -> bool {
        self.indexes.len() == self.member_count()
    }

    /// Has an enum share a variant with another version of itself. Returns whether the variant has the right name.
    pub fn share_variant(&self, heap: &mut Heap, index: usize, variant: Gc<Variant>) -> bool {
        self.member_name(index).is_some_and(|name| name.same_name(variant.name))
            && self.variants.is_some_and(|variants| variants.set(heap, index, variant.into()))
    }
}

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
