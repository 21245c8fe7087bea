//! Where compiled code finds the fields of objects and of the heap, in bytes.

use std::mem::offset_of;

use super::closure::{CellObject, ClosureObject};
use super::collector::Phase;
use super::list::ListObject;
use super::map::MapObject;
use super::object::{Colour, FROZEN, Header, Kind, REFERENCES};
use super::pages::{CLASS_OF, FreeCell};
use super::record::RecordObject;
use super::string::StringObject;
use super::{Allocator, Closure, Heap, List, Map, Record, StaticStr};

pub const PHASE: usize = offset_of!(Heap, collector.phase);
pub const MARKING: u8 = Phase::Marking as u8;
pub const MEMORY: usize = offset_of!(Heap, memory);
pub const USED: usize = offset_of!(Allocator, used);
pub const TRIGGER: usize = offset_of!(Allocator, trigger);
pub const NEXT_FREE: usize = offset_of!(FreeCell, next);

/// The head of the free list for objects of this size. A memory checker must be told of each cell that is taken.
pub fn free_list(bytes: usize) -> Option<usize> {
    let class = CLASS_OF.get(bytes.div_ceil(8)).filter(|_| !cfg!(address_sanitizer))?;
    Some(offset_of!(Heap, pages.free) + usize::from(*class) * size_of::<usize>())
}

/// An object is white, so that storing it needs the barrier, if this byte is 0.
pub const COLOUR: usize = offset_of!(Header, colour);
const _: () = assert!(Colour::White as u8 == 0);
pub const FLAGS: usize = offset_of!(Header, flags);
/// The flags of which a plain container has none.
pub const NOT_PLAIN: u8 = REFERENCES | FROZEN;

/// The first four bytes of a new object are its kind.
pub const LIST_HEADER: u32 = Kind::List as u32;
pub const MAP_HEADER: u32 = Kind::Map as u32;
pub const RECORD_HEADER: u32 = Kind::Record as u32;
pub const CLOSURE_HEADER: u32 = Kind::Closure as u32;
pub const CELL_HEADER: u32 = Kind::Cell as u32;

pub const LIST_PLAIN_LEN: usize = offset_of!(ListObject, plain_len);
pub const LIST_ITEMS: usize = offset_of!(ListObject, items);
pub const LIST_LEN: usize = offset_of!(ListObject, len);
pub const LIST_CAPACITY: usize = offset_of!(ListObject, capacity);
pub const LIST_INLINE: usize = List::size(0);

/// Of a map and of a record alike.
pub const LAYOUT: usize = offset_of!(MapObject, layout);
pub const MAP_VALUES: usize = offset_of!(MapObject, form.fields.values);
pub const MAP_SHAPE: usize = offset_of!(MapObject, form.fields.shape);
pub const MAP_LEN: usize = offset_of!(MapObject, form.fields.len);
pub const MAP_CAPACITY: usize = offset_of!(MapObject, form.fields.capacity);
pub const MAP_INLINE: usize = Map::size(0);

pub const RECORD_TYPE: usize = offset_of!(RecordObject, ty);
pub const RECORD_FIELDS: usize = Record::size(0);

pub const CLOSURE_ARITY: usize = offset_of!(ClosureObject, quick_arity);
pub const CLOSURE_ENTRY: usize = offset_of!(ClosureObject, entry);
pub const CLOSURE_FUNCTION: usize = offset_of!(ClosureObject, function);
pub const CLOSURE_CAPTURES: usize = Closure::size(0);

pub const CELL_VALUE: usize = offset_of!(CellObject, value);

pub const STRING_LEN: usize = offset_of!(StringObject, len);
pub const STRING_CHARS: usize = offset_of!(StringObject, chars);
pub const STRING_DATA: usize = offset_of!(StringObject, data);
/// The strings of one byte lie in a row, so far apart.
pub const TINY_STRING: usize = size_of::<StaticStr>();

// Compiled code writes these pairs of fields as one word.
const _: () = assert!(LIST_PLAIN_LEN == 4 && LAYOUT == 4 && offset_of!(RecordObject, layout) == LAYOUT);
const _: () = assert!(LIST_CAPACITY == LIST_LEN + 4 && MAP_CAPACITY == MAP_LEN + 4);
const _: () = assert!(offset_of!(ClosureObject, capture_count) == 4 && CLOSURE_ARITY == 6);

/// A loop over a dictionary has its position in so many low bits of its second value, and its end above them.
pub const WALK_POSITION_BITS: u32 = super::walk::POSITION_BITS;
/// The top half of a removed entry's key. An entry is a key and then a value.
pub const REMOVED_KEY: u64 = super::dictionary::REMOVED;
