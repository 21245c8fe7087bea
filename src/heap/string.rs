//! Immutable byte strings.
//!
//! Strings are not interned, except that those of at most one byte are static, so comparing with one is comparing
//! bits. The bytes are always contiguous. Most strings hold them inline, with a NUL after them.
//!
//! So that `s = s + t` in a loop is not quadratic, a long string that is joined again moves to a *text*: a buffer with
//! room at both ends. A string that reaches the edge of the used part can be extended in place, and the result shares
//! the buffer. That overwrites the shorter string's NUL, which only a host would miss: see [`Str::c_pointer`].

#[cfg(feature = "snapshots")]
pub(super) mod stored;

use std::hash::BuildHasher;
use std::ptr::NonNull;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::number::Decimal;
use super::object::{FIRST_OWN_FLAG, Header, Kind, OWNS, field};
use super::{Allocated, AllocatorRef, Heap, Marker, OutOfMemory, number, utf8};

/// The bytes are in a text, whose address follows the object.
const SHARED: u8 = FIRST_OWN_FLAG;
/// A long result of `+`, and so likely to be joined again.
const JOINED: u8 = FIRST_OWN_FLAG << 1;
/// On a text: a host has a pointer to its end, so the NUL there must stay.
const SEALED: u8 = FIRST_OWN_FLAG;
/// Below this, copying is cheaper than sharing.
pub(super) const LEAST_SHARED: usize = 256;

/// Set in every hash, so that 0 can mean "not computed".
pub(super) const HASHED: u32 = 1 << 31;
/// Set in the hash of a string that takes more work as a key: a long one, or one that is a number's text.
pub(super) const LABORIOUS: u32 = 1 << 30;
/// Set with [`LABORIOUS`] in the hash of a short number's text. The rest of it is then a [`Decimal`].
pub(super) const HOLDS_DECIMAL: u32 = 1 << 29;

/// One seed for the process, as hosts can look keys up without a VM. Nothing a script sees depends on it.
pub(super) static HASHER: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
/// SipHash, for where the quick hash has proved too weak.
pub(super) static STRONG_HASHER: LazyLock<std::hash::RandomState> = LazyLock::new(Default::default);
/// From this length on a string's own hash is the strong one, so that its bytes need never be hashed again.
pub(super) const STRONGLY_HASHED: usize = 1024;

#[repr(C)]
pub(super) struct StringObject {
    header: Header,
    pub(super) len: u32,
    /// Atomic because the static strings are shared between threads.
    hash: AtomicU32,
    pub(super) chars: u32,
    pub(super) data: *const u8,
}

/// Followed by `capacity` bytes and room for a NUL.
#[repr(C)]
struct Text {
    header: Header,
    capacity: u32,
    start: u32,
    end: u32,
    /// Where the used part started at first. Every string in the text has the [`LEAST_SHARED`] bytes from there on.
    origin: u32,
    memory: AllocatorRef,
}

/// A string in static memory, shared by all VMs.
#[repr(transparent)]
pub struct StaticStr(StringObject);

// SAFETY: only the hash is ever written, and it is atomic.
unsafe impl Sync for StaticStr {}

impl StaticStr {
    /// `text` must be ASCII, and longer than the strings that are static already.
    pub const fn new(text: &'static std::ffi::CStr) -> Self {
        assert!(text.count_bytes() > 1 && text.to_bytes().is_ascii());
        Self::of(text.as_ptr().cast(), text.count_bytes() as u32)
    }

    const fn of(data: *const u8, len: u32) -> Self {
        Self(StringObject { header: Header::permanent(Kind::String), len, hash: AtomicU32::new(0), chars: len, data })
    }

    #[inline(always)]
    pub fn handle(&'static self) -> Str {
        Str(NonNull::from(&self.0))
    }
}

static TINY_BYTES: [[u8; 2]; 256] = {
    let mut bytes = [[0; 2]; 256];
    let mut byte = 0;
    while byte < 256 {
        bytes[byte][0] = byte as u8;
        byte += 1;
    }
    bytes
};

/// Each byte, then the empty string.
static TINY: [StaticStr; 257] = {
    let mut strings = [const { StaticStr::of(c"".as_ptr().cast(), 0) }; 257];
    let mut byte = 0;
    while byte < 256 {
        strings[byte] = StaticStr::of(TINY_BYTES[byte].as_ptr(), 1);
        byte += 1;
    }
    strings
};

/// `==` is identity.
#[derive(Clone, Copy, PartialEq)]
pub struct Str(pub(super) NonNull<StringObject>);

/// Copies without a call of `memcpy` when there are few bytes, as there mostly are.
///
/// # Safety
/// `to` must have room for `from`, and not overlap it.
#[inline(always)]
unsafe fn copy(from: &[u8], to: *mut u8) {
    #[inline(always)]
    unsafe fn both_ends<T>(from: &[u8], to: *mut u8) {
        let last = from.len() - size_of::<T>();
        // SAFETY: the length is between one and two `T`s, so the two copies cover it and stay inside.
        unsafe {
            to.cast::<T>().write_unaligned(from.as_ptr().cast::<T>().read_unaligned());
            to.add(last).cast::<T>().write_unaligned(from.as_ptr().add(last).cast::<T>().read_unaligned());
        }
    }
    // SAFETY: the caller has room for `from` at `to`, apart from it.
    unsafe {
        match from.len() {
            33.. => to.copy_from_nonoverlapping(from.as_ptr(), from.len()),
            16.. => both_ends::<[u64; 2]>(from, to),
            8.. => both_ends::<u64>(from, to),
            4.. => both_ends::<u32>(from, to),
            2.. => both_ends::<u16>(from, to),
            1 => *to = from[0],
            0 => {}
        }
    }
}

impl Heap {
    /// Has [`Str::join`] refuse a longer result.
    pub fn set_longest_join(&mut self, bytes: Option<usize>) {
        self.least_slow_join = bytes.map_or(LEAST_SHARED, |bytes| bytes.saturating_add(1).min(LEAST_SHARED));
        self.longest_join = bytes;
    }

    pub fn longest_join(&self) -> Option<usize> {
        self.longest_join
    }
}

impl Str {
    /// The most that [`Self::join`] takes for a result of `len` bytes.
    pub fn joined_footprint(len: usize) -> usize {
        if len < LEAST_SHARED {
            return Heap::footprint(Self::size(len));
        }
        // A text may have as much room again at each end.
        let text = Heap::footprint(len.saturating_mul(3).saturating_add(size_of::<Text>() + 1));
        text.saturating_add(Heap::footprint(Self::size(size_of::<usize>())))
    }

    /// The C API gives lengths as `int`.
    pub const MAX_BYTES: usize = i32::MAX as usize;
    /// From this length on, going through a string's bytes is work worth counting.
    pub const LONG: usize = 64;

    #[inline(always)]
    pub fn empty() -> Self {
        TINY[256].handle()
    }

    #[inline(always)]
    pub fn of_byte(byte: u8) -> Self {
        TINY[usize::from(byte)].handle()
    }

    pub const fn size(len: usize) -> usize {
        size_of::<StringObject>() + len + 1
    }

    #[inline]
    pub fn new(heap: &mut Heap, bytes: &[u8]) -> Allocated<Self> {
        Self::with_chars(heap, bytes, utf8::count_chars(bytes))
    }

    /// As [`Self::new`], when the number of characters is known.
    #[inline]
    pub fn with_chars(heap: &mut Heap, bytes: &[u8], chars: usize) -> Allocated<Self> {
        match *bytes {
            [] => Ok(Self::empty()),
            [byte] => Ok(Self::of_byte(byte)),
            _ => {
                let (string, data) = Self::inline(heap, bytes.len(), chars, 0)?;
                // SAFETY: `data` is new and has this length.
                unsafe { copy(bytes, data) };
                Ok(string)
            }
        }
    }

    /// As `copy_from_slice`, but quicker for the few bytes that a piece of text mostly has.
    #[inline(always)]
    pub fn copy_bytes(from: &[u8], to: &mut [u8]) {
        assert!(from.len() == to.len());
        // SAFETY: there is room, and the two cannot overlap.
        unsafe { copy(from, to.as_mut_ptr()) }
    }

    /// The shortest text that reads back as the same number.
    #[inline(always)]
    pub fn of_number(heap: &mut Heap, number: f64) -> Allocated<Self> {
        #[inline(never)]
        fn of_any(heap: &mut Heap, number: f64) -> Allocated<Str> {
            let text = number::lossless(number);
            Str::with_chars(heap, &text, text.len())
        }
        Self::of_short_number(heap, number.into()).unwrap_or_else(|| of_any(heap, number))
    }

    /// The digits of a whole number, if they fit in one word with their NUL.
    #[inline(always)]
    pub fn of_short_number(heap: &mut Heap, number: super::Value) -> Option<Allocated<Self>> {
        let natural = number.as_natural()?;
        let (digits, len) = number::short_digits(natural)?;
        if len == 1 {
            return Some(Ok(Self::of_byte(digits[0])));
        }
        let Ok(object) = heap.cell::<StringObject>(Self::size(7)) else { return Some(Err(OutOfMemory)) };
        // SAFETY: the cell is new, with room for the word.
        let string = unsafe {
            object.add(1).cast().write(digits);
            Self::initialise(object, 0, object.add(1).cast().as_ptr(), len, len)
        };
        string.hash_field().store(Decimal::of_short_natural(natural).hash(), Relaxed);
        Some(Ok(string))
    }

    /// A string of `len` bytes, which start as zeros and are set by `fill`.
    #[inline]
    pub fn build(heap: &mut Heap, len: usize, fill: impl FnOnce(&mut [u8])) -> Allocated<Self> {
        if len <= 1 {
            let bytes = &mut [0][..len];
            fill(bytes);
            return Self::new(heap, bytes);
        }
        let (string, data) = Self::inline(heap, len, len, 0)?;
        // SAFETY: `data` is new, has this length, and is zeroed before it is borrowed.
        fill(unsafe {
            data.write_bytes(0, len);
            std::slice::from_raw_parts_mut(data, len)
        });
        field!(string.chars = utf8::count_chars(string.bytes()) as u32);
        Ok(string)
    }

    /// A string whose bytes the caller must write.
    #[inline(always)]
    fn inline(heap: &mut Heap, len: usize, chars: usize, flags: u8) -> Allocated<(Self, *mut u8)> {
        if len > Self::MAX_BYTES {
            return Err(OutOfMemory);
        }
        let object = heap.cell::<StringObject>(Self::size(len))?;
        // SAFETY: the cell is new, with room for the bytes and a NUL.
        unsafe {
            let data = object.add(1).cast::<u8>().as_ptr();
            data.add(len).write(0);
            Ok((Self::initialise(object, flags, data, len, chars), data))
        }
    }

    /// # Safety
    /// `object` must be a new cell, and `data` must have `len` bytes for as long as the string lives.
    #[inline(always)]
    unsafe fn initialise(object: NonNull<StringObject>, flags: u8, data: *const u8, len: usize, chars: usize) -> Self {
        let (header, hash) = (Header::new(Kind::String, flags), AtomicU32::new(0));
        // SAFETY: the callers pass a new cell.
        unsafe { object.write(StringObject { header, len: len as u32, hash, chars: chars as u32, data }) };
        Self(object)
    }

    #[inline(always)]
    pub fn bytes<'a>(self) -> &'a [u8] {
        let data = field!(self.data);
        // SAFETY: the string keeps its bytes alive, and they never change.
        unsafe { std::slice::from_raw_parts(data, self.len()) }
    }

    /// For messages.
    pub fn lossy<'a>(self) -> std::borrow::Cow<'a, str> {
        String::from_utf8_lossy(self.bytes())
    }

    /// For a message: cut short if it is very long.
    pub fn quoted<'a>(self) -> std::borrow::Cow<'a, str> {
        crate::support::quotation::quoted(self.bytes())
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        field!(self.len) as usize
    }

    #[inline(always)]
    pub fn chars(self) -> usize {
        field!(self.chars) as usize
    }

    /// Whether character indexes are byte indexes.
    #[inline(always)]
    pub fn is_narrow(self) -> bool {
        self.chars() == self.len()
    }

    #[inline(always)]
    fn hash_field<'a>(self) -> &'a AtomicU32 {
        // SAFETY: the string is alive, and the field is only used atomically.
        unsafe { &(*self.0.as_ptr()).hash }
    }

    /// The hash, or 0 if it has not been computed.
    #[inline(always)]
    pub(super) fn known_hash(self) -> u32 {
        self.hash_field().load(Relaxed)
    }

    #[inline(always)]
    pub fn hash(self) -> u32 {
        #[inline(never)]
        fn compute(string: Str) -> u32 {
            let hash = Str::hash_of(string.bytes());
            string.hash_field().store(hash, Relaxed);
            hash
        }
        match self.known_hash() {
            0 => compute(self),
            hash => hash,
        }
    }

    /// The hash that a string of these bytes would have.
    #[inline(always)]
    pub fn hash_of(bytes: &[u8]) -> u32 {
        #[inline(never)]
        fn strongly(bytes: &[u8]) -> u64 {
            STRONG_HASHER.hash_one(bytes)
        }
        let number = number::parse_key(bytes);
        if let Some(decimal) = number.and_then(|number| Decimal::of_key(number, bytes)) {
            return decimal.hash();
        }
        let hash = if bytes.len() < STRONGLY_HASHED {
            let mut hasher = HASHER.build_hasher();
            std::hash::Hasher::write(&mut hasher, bytes);
            std::hash::Hasher::finish(&hasher) as u32
        } else {
            strongly(bytes) as u32
        };
        if bytes.len() >= Self::LONG || number.is_some() {
            hash & !HOLDS_DECIMAL | LABORIOUS | HASHED
        } else {
            hash & !LABORIOUS | HASHED
        }
    }

    /// It makes no call of `memcmp` for short strings, as most keys are.
    #[inline(always)]
    pub(super) fn has_same_bytes(self, other: Self) -> bool {
        #[inline(always)]
        unsafe fn agree<T: PartialEq>(left: *const u8, right: *const u8, at: usize) -> bool {
            // SAFETY: the caller keeps a `T` at `at` inside both.
            unsafe { left.add(at).cast::<T>().read_unaligned() == right.add(at).cast::<T>().read_unaligned() }
        }
        let (left, right, len) = (self.bytes().as_ptr(), other.bytes().as_ptr(), self.len());
        // SAFETY: both have `len` bytes, and each read lies within them.
        unsafe {
            if len != other.len() {
                false
            } else if len > 16 {
                self.bytes() == other.bytes()
            } else if len >= 8 {
                agree::<u64>(left, right, 0) && agree::<u64>(left, right, len - 8)
            } else if len >= 4 {
                agree::<u32>(left, right, 0) && agree::<u32>(left, right, len - 4)
            } else if len >= 2 {
                agree::<u16>(left, right, 0) && agree::<u16>(left, right, len - 2)
            } else {
                len == 0 || *left == *right
            }
        }
    }

    /// Equal content, for strings that are likely to be one object or have been hashed.
    #[inline]
    pub fn same_name(self, other: Self) -> bool {
        self == other || self.hash() == other.hash() && self.has_same_bytes(other)
    }

    /// `self + right`, with the number of bytes copied.
    #[inline(always)]
    pub fn join(self, heap: &mut Heap, right: Self) -> Allocated<(Self, usize)> {
        let (front, back) = (self.bytes(), right.bytes());
        if front.is_empty() || back.is_empty() {
            return Ok((if front.is_empty() { right } else { self }, 0));
        }
        let len = front.len() + back.len();
        let chars = self.chars() + right.chars() - utf8::chars_lost_at_seam(front, back);
        if len >= heap.least_slow_join {
            return self.join_long(heap, right, chars);
        }
        Ok((Self::join_inline(heap, front, back, chars, 0)?, len))
    }

    #[inline(always)]
    fn join_inline(heap: &mut Heap, front: &[u8], back: &[u8], chars: usize, flags: u8) -> Allocated<Self> {
        let (string, data) = Self::inline(heap, front.len() + back.len(), chars, flags)?;
        // SAFETY: `data` is new and has room for both.
        unsafe {
            copy(front, data);
            copy(back, data.add(front.len()));
        }
        Ok(string)
    }

    #[inline(never)]
    fn join_long(self, heap: &mut Heap, right: Self, chars: usize) -> Allocated<(Self, usize)> {
        let (front, back) = (self.bytes(), right.bytes());
        let len = front.len() + back.len();
        if len > Self::MAX_BYTES || heap.longest_join.is_some_and(|longest| len > longest) {
            return Err(OutOfMemory);
        }
        let appending = front.len() >= back.len();
        let (base, added) = if appending { (self, back) } else { (right, front) };
        let Some((text, at_start, at_end)) =
            base.edges().filter(|&(_, start, end)| if appending { end } else { start })
        else {
            if field!(base.header.flags) & (JOINED | SHARED) == 0 {
                return Ok((Self::join_inline(heap, front, back, chars, JOINED)?, len));
            }
            let room = if appending { (0, len / 4) } else { (len / 4, 0) };
            return Ok((Self::join_in_new_text(heap, front, back, chars, room)?, len));
        };
        // SAFETY: the string keeps its text alive.
        let Text { header, capacity, start, end, .. } = unsafe { text.read() };
        let (before, after) = (start as usize, (capacity - end) as usize);
        let fits = if appending { header.flags & SEALED == 0 && added.len() <= after } else { added.len() <= before };
        if !fits {
            // Room at the other end is kept, so that a string which grows both ways is not copied each time.
            let room = if appending {
                (if at_start { before } else { 0 }, len)
            } else {
                (len, if at_end { after } else { 0 })
            };
            return Ok((Self::join_in_new_text(heap, front, back, chars, room)?, len));
        }
        let object = Self::sharing_cell(heap, text)?;
        // SAFETY: the bytes go in the text's unused part, which no string covers.
        unsafe {
            let bytes = text.add(1).cast::<u8>().as_ptr();
            let data = if appending {
                copy(added, bytes.add(end as usize));
                bytes.add(end as usize + added.len()).write(0);
                (*text.as_ptr()).end += added.len() as u32;
                front.as_ptr()
            } else {
                copy(added, bytes.add(before - added.len()));
                (*text.as_ptr()).start -= added.len() as u32;
                bytes.add(before - added.len())
            };
            Ok((Self::initialise(object, SHARED, data, len, chars), added.len()))
        }
    }

    fn join_in_new_text(
        heap: &mut Heap,
        front: &[u8],
        back: &[u8],
        chars: usize,
        room: (usize, usize),
    ) -> Allocated<Self> {
        let len = front.len() + back.len();
        let capacity = len.saturating_add(room.0).saturating_add(room.1);
        let fits = capacity <= (u32::MAX as usize).min(isize::MAX as usize);
        let roomy = fits.then(|| heap.cell::<Text>(size_of::<Text>() + capacity + 1));
        let Some(Ok(text)) = roomy else { return Self::join_inline(heap, front, back, chars, JOINED) };
        let (start, end) = (room.0 as u32, (room.0 + len) as u32);
        // SAFETY: the text is new, with room for its capacity and a NUL.
        unsafe {
            text.write(Text {
                header: Header::new(Kind::Text, 0),
                capacity: capacity as u32,
                start,
                end,
                origin: start,
                memory: heap.memory,
            });
            let data = text.add(1).cast::<u8>().as_ptr().add(room.0);
            copy(front, data);
            copy(back, data.add(front.len()));
            data.add(len).write(0);
            Ok(Self::initialise(Self::sharing_cell(heap, text)?, SHARED, data, len, chars))
        }
    }

    fn sharing_cell(heap: &mut Heap, text: NonNull<Text>) -> Allocated<NonNull<StringObject>> {
        let object = heap.cell::<StringObject>(size_of::<StringObject>() + size_of_val(&text))?;
        // SAFETY: the cell is new, with room for the pointer.
        unsafe { object.add(1).cast().write(text) };
        Ok(object)
    }

    #[inline(always)]
    fn text(self) -> Option<NonNull<Text>> {
        // SAFETY: a shared string is followed by its text's address.
        (field!(self.header.flags) & SHARED != 0).then(|| unsafe { self.0.add(1).cast().read() })
    }

    /// How many of its first bytes were put in front of another string in place. Strings that share their bytes all
    /// have the same ones, at the same address, for some way from there on.
    pub fn prepended_bytes(self) -> usize {
        let Some((text, ..)) = self.edges() else { return 0 };
        // SAFETY: the string keeps its text alive, and covers its origin.
        unsafe {
            text.add(1)
                .cast::<u8>()
                .add(text.as_ref().origin as usize)
                .as_ptr()
                .offset_from_unsigned(self.bytes().as_ptr())
        }
    }

    /// The text that the bytes are in, and whether they reach the start and the end of its used part.
    fn edges(self) -> Option<(NonNull<Text>, bool, bool)> {
        let text = self.text().filter(|_| field!(self.header.flags) & OWNS == 0)?;
        // SAFETY: the string keeps its text alive, and its bytes are inside it.
        let (offset, Text { start, end, .. }) =
            unsafe { (self.bytes().as_ptr().offset_from_unsigned(text.add(1).cast().as_ptr()), text.read()) };
        Some((text, offset == start as usize, offset + self.len() == end as usize))
    }

    /// The bytes with a NUL after them, at an address that stays the same while the string lives. It fails only if
    /// the backend refuses the copy that a string needs once its text has grown past it.
    #[inline]
    pub fn c_pointer(self) -> Allocated<*const u8> {
        if self.text().is_some() {
            self.terminate()?;
        }
        Ok(field!(self.data))
    }

    #[cold]
    fn terminate(self) -> Allocated<()> {
        let Some((text, _, at_end)) = self.edges() else { return Ok(()) };
        // SAFETY: the text is alive. It stays so after the copy, which keeps borrowed bytes valid.
        unsafe {
            if at_end {
                (*text.as_ptr()).header.flags |= SEALED;
                return Ok(());
            }
            let memory = text.as_ref().memory;
            let _unlimited = memory.unlimited();
            let own = memory.allocate(self.len() + 1)?.as_ptr();
            copy(self.bytes(), own);
            own.add(self.len()).write(0);
            (*self.0.as_ptr()).data = own;
            (*self.0.as_ptr()).header.flags |= OWNS;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        if let Some(text) = self.text() {
            marker.mark_object(text.cast());
        }
        32
    }

    /// # Safety
    /// The string must own its bytes, which are not used again.
    pub(super) unsafe fn release(self, memory: AllocatorRef) {
        let data = field!(self.data).cast_mut();
        // SAFETY: a string owns only the copy that `terminate` made.
        unsafe { memory.free(data, self.len() + 1) }
    }
}

/// A string of known size that is being written from the start. If it is dropped unfinished, it is just garbage.
pub struct Draft {
    string: Str,
    data: *mut u8,
    written: usize,
    chars: usize,
}

impl Draft {
    #[inline(always)]
    pub fn new(heap: &mut Heap, size: usize) -> Allocated<Self> {
        let (string, data) = Str::inline(heap, size, size, 0)?;
        Ok(Self { string, data, written: 0, chars: 0 })
    }

    /// Changes to these bytes must keep the number of characters.
    #[inline(always)]
    pub fn written_mut(&mut self) -> &mut [u8] {
        // SAFETY: that many bytes are initialised, and nothing else has the string yet.
        unsafe { std::slice::from_raw_parts_mut(self.data, self.written) }
    }

    /// Appends `bytes`, which on their own are `chars` characters.
    #[inline(always)]
    pub fn push(&mut self, bytes: &[u8], chars: usize) {
        assert!(bytes.len() <= self.string.len() - self.written);
        // SAFETY: the written bytes are initialised, and there is room after them, where no slice can point.
        let lost = unsafe {
            copy(bytes, self.data.add(self.written));
            utf8::chars_lost_at_seam(std::slice::from_raw_parts(self.data, self.written), bytes)
        };
        self.written += bytes.len();
        self.chars = self.chars + chars - lost;
    }

    #[inline(always)]
    pub fn push_string(&mut self, string: Str) {
        self.push(string.bytes(), string.chars());
    }

    /// As [`Self::push`], for a range of what has been written.
    pub fn push_again(&mut self, range: std::ops::Range<usize>, chars: usize) {
        // SAFETY: the written bytes are initialised, and pushing does not change them.
        self.push(&unsafe { std::slice::from_raw_parts(self.data, self.written) }[range], chars);
    }

    /// Every byte must have been written.
    #[inline(always)]
    pub fn finish(self) -> Str {
        let Self { string, written, chars, .. } = self;
        assert!(written == string.len());
        field!(string.chars = chars as u32);
        match *string.bytes() {
            [] => Str::empty(),
            [byte] => Str::of_byte(byte),
            _ => string,
        }
    }
}
