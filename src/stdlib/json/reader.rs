//! Reads exactly the JSON of RFC 8259.
//!
//! The members of all open containers wait on one stack, so each container is made at its final size. Nothing is
//! collected during a read, so that stack is no root.

use crate::heap::{HeapVec, Key, List, Map, Str, Value, utf8};
use crate::stdlib::failure::{Attempt, Failure, Trouble};
use crate::stdlib::members::PIECE;
use crate::vm::Vm;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// An object with more members is more likely a table of data than a record.
const LARGEST_RECORD: usize = 32;
const LONGEST_SHARED_KEY: usize = 48;

#[derive(Clone, Copy)]
pub struct Options {
    pub keep_nulls: bool,
    pub big_ints_as_text: bool,
}

#[derive(Clone, Copy)]
struct Open {
    /// Where its members start on the stack. An object's are keys and values in turn.
    first: usize,
    is_object: bool,
    /// All its keys so far have been met before, so other objects are likely to have its shape.
    is_record: bool,
}

struct Reader<'a> {
    vm: &'a mut Vm,
    text: &'a [u8],
    at: usize,
    options: Options,
    /// Recent keys, so that records share theirs.
    keys: [Str; 256],
    unescaped: HeapVec<u8>,
}

pub fn read(vm: &mut Vm, text: &[u8], options: Options) -> Attempt {
    let (text, unescaped) = (text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text), vm.heap.vector());
    Reader { vm, text, at: 0, options, keys: [Str::empty(); 256], unescaped }.document()
}

/// How many bytes at the start stand for themselves in a string, and are ASCII.
#[inline]
pub fn plain_run(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, rest) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        // A subtraction sets the top bit of the first byte that is too small. Those after it do not matter.
        let is_zero = |word: u64| word.wrapping_sub(ONES);
        let marks =
            is_zero(word ^ (ONES * 0x22)) | is_zero(word ^ (ONES * 0x5c)) | word.wrapping_sub(ONES * 0x20) | word;
        if marks & (ONES * 0x80) != 0 {
            return 8 * index + (marks & (ONES * 0x80)).trailing_zeros() as usize / 8;
        }
    }
    let is_plain = |byte: &&u8| matches!(byte, 0x20..0x80) && !matches!(byte, b'"' | b'\\');
    8 * words.len() + rest.iter().take_while(is_plain).count()
}

impl<'a> Reader<'a> {
    fn document(&mut self) -> Attempt {
        let (mut open, mut members) = (self.vm.heap.vector::<Open>(), self.vm.heap.vector::<Value>());
        loop {
            self.vm.charge(2)?;
            let mut value = match self.peek()? {
                Some(bracket @ (b'[' | b'{')) => {
                    self.at += 1;
                    let mut container = Open { first: members.len(), is_object: bracket == b'{', is_record: true };
                    if self.peek()? != Some(container.closer()) {
                        self.start_member(&mut container, &mut members)?;
                        open.push(container)?;
                        continue;
                    }
                    self.at += 1;
                    self.close(container, &[])?
                }
                Some(b'"') => self.string(false)?.0.into(),
                Some(b'-' | b'0'..=b'9') => self.number()?,
                Some(b't') => self.word("true", Value::TRUE)?,
                Some(b'f') => self.word("false", Value::FALSE)?,
                Some(b'n') => self.word("null", Value::NULL)?,
                _ => return Err(self.expected("a value")),
            };
            loop {
                let next = self.peek()?;
                let Some(container) = open.last_mut() else {
                    return if next.is_none() { Ok(value) } else { Err(self.expected("the end of the text")) };
                };
                members.push(value)?;
                if next == Some(b',') {
                    self.at += 1;
                    self.start_member(container, &mut members)?;
                    break;
                }
                if next != Some(container.closer()) {
                    return Err(self.expected(if container.is_object { "',' or '}'" } else { "',' or ']'" }));
                }
                self.at += 1;
                value = self.close(*container, &members[container.first..])?;
                members.truncate(container.first);
                open.pop();
            }
        }
    }

    /// The next byte that is not white space.
    #[inline(always)]
    fn peek(&mut self) -> Attempt<Option<u8>> {
        if self.text.get(self.at).is_some_and(|&byte| byte <= b' ') {
            self.skip(|byte| matches!(byte, b' ' | b'\n' | b'\r' | b'\t'))?;
        }
        Ok(self.text.get(self.at).copied())
    }

    #[inline(always)]
    fn piece(&self) -> &'a [u8] {
        &self.text[self.at..self.text.len().min(self.at + PIECE)]
    }

    #[inline(always)]
    fn skip(&mut self, is_skipped: impl Fn(u8) -> bool) -> Attempt<()> {
        loop {
            let count = self.piece().iter().take_while(|&&byte| is_skipped(byte)).count();
            self.at += count;
            self.vm.charge_items(count)?;
            if count < PIECE {
                return Ok(());
            }
        }
    }

    #[inline(always)]
    fn takes(&mut self, wanted: &[u8]) -> bool {
        let is_next = self.text.get(self.at).is_some_and(|byte| wanted.iter().any(|wanted| wanted == byte));
        self.at += usize::from(is_next);
        is_next
    }

    /// In an object, reads a key and its colon.
    #[inline(always)]
    fn start_member(&mut self, container: &mut Open, members: &mut HeapVec<Value>) -> Attempt<()> {
        if !container.is_object {
            return Ok(());
        }
        if self.peek()? != Some(b'"') {
            return Err(self.expected("a key in double quotes"));
        }
        let (key, was_met) = self.string(true)?;
        container.is_record &= was_met;
        members.push(key.into())?;
        self.peek()?;
        if self.takes(b":") { Ok(()) } else { Err(self.expected("':'")) }
    }

    fn close(&mut self, container: Open, members: &[Value]) -> Attempt {
        if !container.is_object {
            return Ok(List::of(&mut self.vm.heap, members)?.into());
        }
        let count = members.len() / 2;
        let is_record = container.is_record && count <= LARGEST_RECORD;
        let map = Map::with_capacity(&mut self.vm.heap, if is_record { count } else { 0 })?;
        if !is_record {
            map.reserve(&mut self.vm.heap, count)?;
        }
        for &[key, value] in members.as_chunks().0 {
            self.vm.charge(2)?;
            let key = Key::of(key).expect("keys are strings");
            let value = if value.is_null() && self.options.keep_nulls { super::NULL.handle().into() } else { value };
            let heap = &mut self.vm.heap;
            if is_record { map.set_named(heap, key, value) } else { map.set(heap, key, value) }?;
        }
        Ok(map.into())
    }

    fn word(&mut self, word: &str, value: Value) -> Attempt {
        match word.bytes().all(|byte| self.takes(&[byte])) {
            true => Ok(value),
            false => Err(self.expected(&format!("the rest of '{word}'"))),
        }
    }

    #[inline(always)]
    fn digits(&mut self) -> Attempt<()> {
        let start = self.at;
        self.skip(|byte| byte.is_ascii_digit())?;
        if self.at == start { Err(self.expected("a digit")) } else { Ok(()) }
    }

    fn number(&mut self) -> Attempt {
        const LARGEST_EXACT: &[u8] = b"9007199254740992";
        let start = self.at;
        let is_negative = self.takes(b"-");
        if !self.takes(b"0") {
            self.digits()?;
        }
        let whole = &self.text[start + usize::from(is_negative)..self.at];
        let whole_end = self.at;
        if self.takes(b".") {
            self.digits()?;
        }
        if self.takes(b"eE") {
            self.takes(b"+-");
            self.digits()?;
        }
        let text = &self.text[start..self.at];
        if self.at == whole_end {
            if (whole.len(), whole) <= (LARGEST_EXACT.len(), LARGEST_EXACT) {
                let size = whole.iter().fold(0, |size, digit| size * 10 + i64::from(digit - b'0')) as f64;
                return Ok(if is_negative { -size } else { size }.into());
            }
            if self.options.big_ints_as_text {
                return Ok(Str::with_chars(&mut self.vm.heap, text, text.len())?.into());
            }
        }
        match str::from_utf8(text).ok().and_then(|text| text.parse::<f64>().ok()) {
            Some(number) if number.is_finite() => Ok(number.into()),
            _ => {
                self.at = start;
                Err(self.fault("Expected a smaller number", ": this one is too large"))
            }
        }
    }

    /// The string whose opening quote is next, and whether it is a key that has been met before.
    fn string(&mut self, is_key: bool) -> Attempt<(Str, bool)> {
        self.at += 1;
        self.unescaped.clear();
        // The text from `start` on has not been copied. `extra` counts the bytes that start no character.
        let (mut start, mut extra) = (self.at, 0);
        loop {
            let run = plain_run(self.piece());
            self.at += run;
            self.vm.charge((run / Str::LONG) as u64 + 1)?;
            match self.text.get(self.at) {
                Some(b'"') => break,
                Some(b'\\') => {
                    self.unescaped.extend_from_slice(&self.text[start..self.at])?;
                    let character = self.escape()?;
                    self.unescaped.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes())?;
                    (start, extra) = (self.at, extra + character.len_utf8() - 1);
                }
                Some(0x20..0x80) => {}
                Some(0x80..) => match utf8::char_length(&self.text[self.at..]) {
                    1 => return Err(self.expected("text in UTF-8")),
                    length => (self.at, extra) = (self.at + length, extra + length - 1),
                },
                Some(_) => return Err(self.expected("a closing quote or an escape")),
                None => return Err(self.expected("a closing quote")),
            }
        }
        let mut bytes = &self.text[start..self.at];
        self.at += 1;
        if !self.unescaped.is_empty() {
            self.unescaped.extend_from_slice(bytes)?;
            bytes = &self.unescaped;
        }
        if !is_key || bytes.len() > LONGEST_SHARED_KEY {
            return Ok((Str::with_chars(&mut self.vm.heap, bytes, bytes.len() - extra)?, false));
        }
        // The hash has no seed, so that what a document costs is the same on every run.
        let hash = bytes.iter().fold(0u32, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x9e37_79b1));
        let pair = &mut self.keys[(hash >> 24) as usize & !1..][..2];
        if let Some(&known) = pair.iter().find(|known| known.bytes() == bytes) {
            return Ok((known, true));
        }
        (pair[0], pair[1]) = (Str::with_chars(&mut self.vm.heap, bytes, bytes.len() - extra)?, pair[0]);
        Ok((pair[0], false))
    }

    fn escape(&mut self) -> Attempt<char> {
        self.at += 1;
        let character = match self.text.get(self.at) {
            Some(&byte @ (b'"' | b'\\' | b'/')) => byte.into(),
            Some(b'b') => '\x08',
            Some(b'f') => '\x0c',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            Some(b'u') => return self.unicode_escape(),
            _ => return Err(self.expected("one of \" \\ / b f n r t u after the backslash")),
        };
        self.at += 1;
        Ok(character)
    }

    fn unicode_escape(&mut self) -> Attempt<char> {
        /// Four hex digits, or else how many there are.
        fn unit(text: &[u8]) -> Result<u16, usize> {
            let digit = |at: usize| text.get(at).and_then(|&byte| char::from(byte).to_digit(16)).ok_or(at);
            (0..4).try_fold(0, |unit, at| Ok(unit << 4 | digit(at)? as u16))
        }
        let first = unit(&self.text[self.at + 1..]);
        self.at += 1 + first.err().unwrap_or(4);
        let first = first.map_err(|_| self.expected("a hex digit"))?;
        let second = self.text[self.at..].strip_prefix(b"\\u").and_then(|rest| unit(rest).ok());
        let character = char::decode_utf16([first].into_iter().chain(second)).next().and_then(Result::ok);
        self.at += if character.is_some_and(|character| character.len_utf16() == 2) { 6 } else { 0 };
        Ok(character.unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    #[cold]
    fn expected(&self, wanted: &str) -> Trouble {
        let rest = &self.text[self.at..];
        let previous = self.text[..self.at].iter().rfind(|byte| !byte.is_ascii_whitespace());
        let found = match rest {
            [] => "the end of the text".into(),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] if self.at == 0 => {
                "the mark of UTF-16, which must be decoded first".into()
            }
            [b'/', b'/' | b'*', ..] => "a comment, which JSON does not allow".into(),
            [closer @ (b']' | b'}'), ..] if previous == Some(&b',') => {
                format!("'{}' after a comma", char::from(*closer))
            }
            _ if rest.starts_with(b"NaN") || rest.starts_with(b"Infinity") => {
                "NaN or Infinity, which JSON does not allow".into()
            }
            [b'`', b'`', b'`', ..] => "the fence of a Markdown code block".into(),
            [b'\'', ..] => "a single quote".into(),
            [b'\n' | b'\r', ..] => "a line end".into(),
            [byte @ b' '..=b'~', ..] => format!("'{}'", char::from(*byte)),
            [byte @ 0x80..=0xff, ..] if utf8::char_length(rest) == 1 => {
                format!("the byte 0x{byte:02X}, which is not UTF-8")
            }
            _ => format!("U+{:04X}", utf8::code_point(rest)),
        };
        self.fault(&format!("Expected {wanted}"), &format!(", but found {found}"))
    }

    #[cold]
    fn fault(&self, start: &str, end: &str) -> Trouble {
        let before = &self.text[..self.at];
        let line = 1 + memchr::memchr_iter(b'\n', before).count();
        let column = 1 + utf8::count_chars(&before[memchr::memrchr(b'\n', before).map_or(0, |last| last + 1)..]);
        let message = format!("{start} at line {line}, column {column} of the JSON{end}").into();
        Trouble::Failure(Box::new(Failure { code: "syntax".into(), message, place: Some((line, column)) }))
    }
}

impl Open {
    fn closer(self) -> u8 {
        if self.is_object { b'}' } else { b']' }
    }
}
