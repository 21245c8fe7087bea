//! How long strings are stored. A snapshot keeps that, since it decides what joining them costs, and since many strings
//! that share a text would take far more room apart.

use std::ptr::NonNull;

use super::{JOINED, LEAST_SHARED, SEALED, SHARED, Str, Text};
use crate::heap::object::{Header, Kind, field};
use crate::heap::{Allocated, Heap, HeapVec, OutOfMemory, utf8};

pub enum Storage {
    Plain,
    /// It is the result of a join, so the next one moves it to a text.
    Joined,
    Shared {
        text: SharedText,
        offset: usize,
    },
}

/// The bytes of a text that are in use, and the room around them.
#[derive(Clone, Copy)]
pub struct TextContent<'a> {
    pub bytes: &'a [u8],
    pub room: [usize; 2],
    /// Every string in it has the bytes from here on for some way.
    pub origin: usize,
    /// It may not grow at its end.
    pub is_sealed: bool,
}

#[derive(Clone, Copy)]
pub struct SharedText(NonNull<Text>);

impl SharedText {
    pub fn address(self) -> usize {
        self.0.addr().get()
    }

    pub fn content<'a>(self) -> TextContent<'a> {
        // SAFETY: the text is alive, and the bytes of its used part follow it.
        unsafe {
            let Text { header, capacity, start, end, origin, .. } = self.0.read();
            let used = self.0.add(1).cast::<u8>().add(start as usize);
            TextContent {
                bytes: std::slice::from_raw_parts(used.as_ptr(), (end - start) as usize),
                room: [start as usize, (capacity - end) as usize],
                origin: (origin - start) as usize,
                is_sealed: header.flags & SEALED != 0,
            }
        }
    }
}

/// A text that is being loaded.
pub struct NewText {
    text: SharedText,
    /// Starts of characters at about even distances, each with the number of characters before it.
    milestones: HeapVec<(usize, usize)>,
}

const SPACING: usize = 256;

impl NewText {
    /// `None` if no text can be like this.
    pub fn new(heap: &mut Heap, content: TextContent) -> Allocated<Option<Self>> {
        let TextContent { bytes, room: [before, after], origin, is_sealed } = content;
        if bytes.len() > Str::MAX_BYTES || before.max(after).max(origin) > bytes.len() {
            return Ok(None);
        }
        let capacity = u32::try_from(before as u64 + bytes.len() as u64 + after as u64).or(Err(OutOfMemory))?;
        let text = heap.cell::<Text>((capacity as usize).saturating_add(size_of::<Text>() + 1))?;
        let (start, end, origin) = (before as u32, (before + bytes.len()) as u32, (before + origin) as u32);
        let header = Header::new(Kind::Text, if is_sealed { SEALED } else { 0 });
        // SAFETY: the cell is new, and has room for the capacity and a NUL.
        unsafe {
            text.write(Text { header, capacity, start, end, origin, memory: heap.memory });
            let used = text.add(1).cast::<u8>().as_ptr().add(before);
            used.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            used.add(bytes.len()).write(0);
        }
        let (mut milestones, mut last) = (heap.vector(), (0, 0));
        for offset in (0..bytes.len()).step_by(SPACING).map(|near| utf8::start(bytes, near)) {
            last = (offset, last.1 + utf8::count_chars(&bytes[last.0..offset]));
            milestones.push(last)?;
        }
        Ok(Some(Self { text: SharedText(text), milestones }))
    }

    /// A string of some of its bytes. `None` if no string can have those.
    pub fn string(&self, heap: &mut Heap, offset: usize, len: usize) -> Allocated<Option<Str>> {
        let TextContent { bytes, origin, .. } = self.text.content();
        let end = offset.saturating_add(len);
        if offset > origin || end < origin + LEAST_SHARED || end > bytes.len() {
            return Ok(None);
        }
        // Cutting a text changes only the few characters at each cut, so the milestones well inside still hold.
        let (first, last) = (offset / SPACING + 2, (end / SPACING).saturating_sub(1));
        let chars = if first < last {
            let ((from, before), (to, up_to)) = (self.milestones[first], self.milestones[last]);
            utf8::count_chars(&bytes[offset..from]) + up_to - before + utf8::count_chars(&bytes[to..end])
        } else {
            utf8::count_chars(&bytes[offset..end])
        };
        let object = Str::sharing_cell(heap, self.text.0)?;
        // SAFETY: the cell is new, and keeps the text alive.
        Ok(Some(unsafe { Str::initialise(object, SHARED, bytes[offset..].as_ptr(), len, chars) }))
    }
}

impl Str {
    #[inline(always)]
    pub fn storage(self) -> Storage {
        if field!(self.header.flags) & (JOINED | SHARED) == 0 {
            return Storage::Plain;
        }
        let Some((text, ..)) = self.edges() else { return Storage::Joined };
        let text = SharedText(text);
        Storage::Shared { text, offset: self.bytes().as_ptr().addr() - text.content().bytes.as_ptr().addr() }
    }

    /// One whose storage is [`Storage::Joined`]. `None` if it is too short for that.
    pub fn joined(heap: &mut Heap, bytes: &[u8]) -> Allocated<Option<Self>> {
        let join = || Self::join_inline(heap, bytes, &[], utf8::count_chars(bytes), JOINED);
        (bytes.len() >= LEAST_SHARED).then(join).transpose()
    }
}
