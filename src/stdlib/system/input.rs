//! Bytes that have been read from a stream and not yet used, and text as people save it.
//!
//! Nothing here collects, and a read takes its bytes only once its result is made. So a lack of memory loses nothing.

use memchr::memmem;

use super::mishap::Io;
use crate::heap::{HeapVec, Str, Value};
use crate::stdlib::members::PIECE;
use crate::vm::{Outcome, Vm};

const SMALLEST_READ: usize = 1024;
pub const UTF8_MARK: &[u8] = "\u{feff}".as_bytes();

/// Waits for at least one byte, and gives 0 only at the end.
pub type Source<'a> = &'a mut dyn FnMut(&mut Vm, &mut [u8]) -> Io<usize>;

pub struct Input {
    bytes: HeapVec<u8>,
    /// The bytes before this have been used.
    start: usize,
    /// Where in the stream the first unused byte is.
    pub position: u64,
    /// Reads start small, so that a short file takes little memory.
    read_size: usize,
}

impl Input {
    pub fn new(vm: &Vm) -> Self {
        Self { bytes: vm.heap.vector(), start: 0, position: 0, read_size: SMALLEST_READ }
    }

    #[inline]
    pub fn unused(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    #[inline]
    pub fn take(&mut self, count: usize) {
        (self.start, self.position) = (self.start + count, self.position + count as u64);
        if self.start == self.bytes.len() && self.start > 4 * PIECE {
            self.restart_at(self.position);
        }
    }

    /// Drops what has been read ahead, as the stream is now elsewhere.
    pub fn restart_at(&mut self, position: u64) {
        self.bytes.release();
        (self.start, self.position, self.read_size) = (0, position, SMALLEST_READ);
    }

    /// Makes room for a stream of this size, so that reading all of it takes no more.
    pub fn expect(&mut self, vm: &mut Vm, size: u64) -> Outcome<()> {
        vm.check_byte_count(usize::try_from(size).unwrap_or(usize::MAX))?;
        Ok(self.bytes.reserve(size as usize + 1)?)
    }

    pub fn into_bytes(mut self) -> HeapVec<u8> {
        self.drop_used();
        self.bytes
    }

    fn drop_used(&mut self) {
        if self.start > 0 {
            self.bytes.copy_within(self.start.., 0);
            self.bytes.truncate(self.bytes.len() - std::mem::take(&mut self.start));
        }
    }

    /// Reads more. Returns false at the end of the stream.
    pub fn fill(&mut self, vm: &mut Vm, source: Source) -> Io<bool> {
        self.drop_used();
        let held = self.bytes.len();
        vm.check_byte_count(held)?;
        let room = self.bytes.capacity() - held;
        let size = if room > 0 && held > PIECE { room.min(self.read_size) } else { self.read_size };
        self.bytes.resize(held + size, 0)?;
        let read = source(vm, &mut self.bytes[held..]);
        let count = *read.as_ref().unwrap_or(&0);
        self.bytes.truncate(held + count);
        if count == self.read_size {
            self.read_size = PIECE.min(2 * count);
        }
        read?;
        vm.charge(1 + (count / Str::LONG) as u64)?;
        Ok(count > 0)
    }

    /// Reads until there are `count` unused bytes. Returns false if the stream ends first.
    #[inline]
    pub fn fill_to(&mut self, vm: &mut Vm, source: Source, count: usize) -> Io<bool> {
        while self.unused().len() < count {
            if !self.fill(vm, source)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether `wanted` is at this offset. It waits for no more bytes than it takes to tell.
    #[inline]
    pub fn has_at(&mut self, vm: &mut Vm, source: Source, offset: usize, wanted: &[u8]) -> Io<bool> {
        for (at, &byte) in (offset..).zip(wanted) {
            if !self.fill_to(vm, source, at + 1)? || self.unused()[at] != byte {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Passes over a byte order mark at the start of the stream. Returns whether any text follows.
    #[inline]
    pub fn start_text(&mut self, vm: &mut Vm, source: Source) -> Io<bool> {
        if !self.fill_to(vm, source, 1)? {
            return Ok(false);
        }
        if self.position != 0 {
            return Ok(true);
        }
        if self.has_at(vm, source, 0, b"\xff\xfe")? || self.has_at(vm, source, 0, b"\xfe\xff")? {
            return Err(vm.reject(format_args!("found text in UTF-16, which only File.readText(path) decodes")).into());
        }
        if self.has_at(vm, source, 0, UTF8_MARK)? {
            self.take(UTF8_MARK.len());
        }
        self.fill_to(vm, source, 1)
    }

    /// The next line without its end, or null.
    #[inline]
    pub fn line(&mut self, vm: &mut Vm, source: Source) -> Io<Value> {
        if !self.start_text(vm, source)? {
            return Ok(Value::NULL);
        }
        let mut searched = 0;
        let (line, length) = loop {
            if let Some(end) = memchr::memchr(b'\n', &self.unused()[searched..]) {
                let line = &self.unused()[..searched + end];
                break (line.strip_suffix(b"\r").unwrap_or(line), line.len() + 1);
            }
            searched = self.unused().len();
            if !self.fill(vm, source)? {
                break (self.unused(), searched);
            }
        };
        let line = vm.string_of(line)?;
        self.take(length);
        Ok(line)
    }

    /// All the text that is left.
    pub fn rest(&mut self, vm: &mut Vm, source: Source) -> Io<Value> {
        if self.start_text(vm, source)? {
            self.fill_to(vm, source, usize::MAX)?;
        }
        let text = with_plain_line_ends(vm, self.unused())?;
        self.take(self.unused().len());
        Ok(text)
    }
}

/// A string in which each CR LF has become LF.
pub fn with_plain_line_ends(vm: &mut Vm, text: &[u8]) -> Outcome {
    let mut pairs = 0;
    vm.in_pieces(text.len(), |piece| {
        pairs += memmem::find_iter(&text[piece.start..text.len().min(piece.end + 1)], b"\r\n").count();
        Ok(())
    })?;
    if pairs == 0 {
        return vm.string_of(text);
    }
    vm.check_byte_count(text.len() - pairs)?;
    vm.charge(pairs as u64)?;
    let plain = Str::build(&mut vm.heap, text.len() - pairs, |out| {
        let (mut from, mut to) = (0, 0);
        for end in memmem::find_iter(text, b"\r\n").chain([text.len()]) {
            out[to..to + end - from].copy_from_slice(&text[from..end]);
            (from, to) = (end + 1, to + end - from);
        }
    });
    Ok(plain?.into())
}

/// A whole file's text, which may be UTF-16 if it has the mark. What is not a character there becomes U+FFFD.
pub fn whole_text(vm: &mut Vm, bytes: &[u8]) -> Outcome {
    let (unit, rest): (fn([u8; 2]) -> u16, _) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] if bytes.len().is_multiple_of(4) && is_utf32(bytes) => {
            return Err(vm.reject(format_args!("found text in UTF-32; save it as UTF-8 or UTF-16")));
        }
        [0xff, 0xfe, rest @ ..] => (u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => (u16::from_be_bytes, rest),
        _ => return with_plain_line_ends(vm, bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes)),
    };
    let ((pairs, odd), mut text) = (rest.as_chunks(), vm.heap.vector());
    let characters = char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).map(Result::ok);
    for character in characters.chain(odd.iter().map(|_| None)) {
        vm.charge(1)?;
        text.extend_from_slice(character.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut [0; 4]).as_bytes())?;
    }
    with_plain_line_ends(vm, &text)
}

/// UTF-32's little-endian mark is also that of UTF-16 followed by a NUL, so this looks at what comes next.
fn is_utf32(bytes: &[u8]) -> bool {
    let unit = if bytes[0] == 0 { u32::from_be_bytes } else { u32::from_le_bytes };
    bytes.len() > 4 && bytes.as_chunks().0.iter().take(64).all(|&quad| char::from_u32(unit(quad)).is_some())
}
