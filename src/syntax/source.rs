//! Text together with the way back to what the user wrote.
//!
//! A [`LineMap`] cuts a text into pieces. A piece never holds more than one line, and is either copied from a file,
//! so that each byte is one column further, or generated, so that all of it has one position. Pieces are cut after
//! characters of several bytes. So finding a position never reads the text, and code after a macro keeps its column.

use std::borrow::Cow;
use std::ops::{Deref, Range};

use super::lexer::content_start;
use super::{Diagnostic, DiagnosticKind, limits};
use crate::support::budget::{Budget, Shortage};

/// A place in what the user wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// An index into [`Source::files`].
    pub file: u32,
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
}

/// A file's path. It reads as the text that messages show, which may have lost bytes that are not UTF-8.
#[derive(Clone, Debug)]
pub struct FileName {
    shown: String,
    /// The path, if `shown` is not exactly that.
    exact: Option<Box<[u8]>>,
}

impl FileName {
    pub fn bytes(&self) -> &[u8] {
        self.exact.as_deref().unwrap_or(self.shown.as_bytes())
    }
}

impl Deref for FileName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.shown
    }
}

#[derive(Clone, Copy, Debug)]
struct Piece {
    start: u32,
    line: u32,
    column: u32,
    file: u16,
    verbatim: bool,
}

impl Piece {
    #[inline]
    fn column_at(&self, offset: u32) -> u32 {
        self.column + if self.verbatim { offset.saturating_sub(self.start) } else { 0 }
    }
}

/// Leads from generated text to the original files and lines. The default is empty, and stands for no map.
#[derive(Clone, Debug, Default)]
pub struct LineMap {
    /// `None` is a text that was given no name.
    files: Vec<Option<FileName>>,
    pieces: Vec<Piece>,
    /// The length of the text that the map was made for.
    length: usize,
}

impl LineMap {
    /// The map of a text that is as the user wrote it.
    fn identity(text: &[u8], budget: &Budget) -> Result<LineMap, Shortage> {
        let ascii = text.is_ascii();
        let wide_runs = if ascii { 0 } else { wide_runs(text) };
        let count = memchr::memchr_iter(b'\n', text).count() + wide_runs + 1;
        budget.require(count.saturating_mul(size_of::<Piece>()))?;
        let mut pieces = Vec::with_capacity(count);
        let mut piece = Piece { start: content_start(text) as u32, line: 1, column: 1, file: 0, verbatim: true };
        loop {
            let end = end_of_short_line(text, piece.start as usize);
            pieces.push(piece);
            if !ascii && !text[piece.start as usize..end].is_ascii() {
                cut_after_wide_characters(&text[..end], piece, &mut pieces);
            }
            if end == text.len() {
                break;
            }
            piece.start = end as u32 + 1;
            piece.line += 1;
        }
        Ok(LineMap { files: vec![None], pieces, length: text.len() })
    }

    fn footprint(&self) -> usize {
        let names = self.files.iter().map(|name| 2 * size_of_val(name) + name.as_deref().map_or(0, str::len));
        self.pieces.capacity() * size_of::<Piece>() + names.sum::<usize>()
    }

    fn piece_at(&self, offset: u32) -> usize {
        self.pieces.partition_point(|piece| piece.start <= offset).saturating_sub(1)
    }
}

/// The offset of the next LF from `start`, or the end of the text. On a usual line this is done before `memchr` has
/// got going.
#[inline(always)]
fn end_of_short_line(text: &[u8], mut start: usize) -> usize {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    while let Some(&chunk) = text[start..].first_chunk::<8>() {
        // The lowest byte that has its top bit set here is the first LF.
        let differences = u64::from_le_bytes(chunk) ^ (EACH * u64::from(b'\n'));
        let found = differences.wrapping_sub(EACH) & !differences & (EACH << 7);
        if found != 0 {
            return start + found.trailing_zeros() as usize / 8;
        }
        start += 8;
    }
    super::lexer::line_end(text, start)
}

/// At least the number of runs of bytes that are not ASCII.
fn wide_runs(text: &[u8]) -> usize {
    let runs = |chunk: &[u8]| chunk.split(u8::is_ascii).filter(|run| !run.is_empty()).count();
    text.chunks(256).filter(|chunk| !chunk.is_ascii()).map(runs).sum()
}

fn cut_after_wide_characters(text: &[u8], mut piece: Piece, pieces: &mut Vec<Piece>) {
    let mut rest = &text[piece.start as usize..];
    while let Some(narrow) = rest.iter().position(|byte| !byte.is_ascii()) {
        let length = narrow + rest[narrow..].iter().take_while(|byte| !byte.is_ascii()).count();
        piece.start += length as u32;
        piece.column += narrow as u32 + count_characters(&rest[narrow..length]);
        pieces.push(piece);
        rest = &rest[length..];
    }
}

/// A byte that is not UTF-8 counts as one character.
pub(super) fn count_characters(text: &[u8]) -> u32 {
    text.utf8_chunks().map(|chunk| chunk.valid().chars().count() + chunk.invalid().len()).sum::<usize>() as u32
}

/// A text and its map.
#[derive(Clone, Debug)]
pub struct Source<'a> {
    text: Cow<'a, [u8]>,
    map: LineMap,
}

impl<'a> Source<'a> {
    /// Pairs `text` with the map that was made for it. With no map, an empty one or one of another text, lines are
    /// the text's own. `file` names whatever the map does not. Fails if the text is too long, or memory short.
    pub fn new(
        text: impl Into<Cow<'a, [u8]>>,
        map: Option<&LineMap>,
        file: Option<&str>,
        budget: &Budget,
    ) -> Result<Self, Vec<Diagnostic>> {
        let text = text.into();
        if text.len() > limits::SOURCE_BYTES {
            return Err(too_long(file));
        }
        let fitting = map.filter(|map| !map.pieces.is_empty() && map.length == text.len());
        let mut map = match fitting {
            Some(map) => budget.require(map.footprint()).map(|()| map.clone()),
            None => LineMap::identity(&text, budget),
        }
        .map_err(|shortage| Diagnostic::of_shortage(shortage, file))?;
        for name in map.files.iter_mut().filter(|name| name.is_none()) {
            *name = file.map(|file| FileName { shown: file.to_owned(), exact: None });
        }
        Ok(Source { text, map })
    }

    /// Supplies the exact path of a file that was named by what messages show of it.
    #[must_use]
    pub fn with_path(mut self, path: &[u8]) -> Self {
        if let Cow::Owned(shown) = String::from_utf8_lossy(path) {
            for name in self.map.files.iter_mut().flatten().filter(|name| name.shown == shown && name.exact.is_none()) {
                name.exact = Some(path.into());
            }
        }
        self
    }

    /// The path of the entry file; empty if it has none.
    pub fn path(&self) -> &[u8] {
        self.files()[0].as_ref().map_or(&[], FileName::bytes)
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// The files that the text came from, the entry file first. There is at least one.
    pub fn files(&self) -> &[Option<FileName>] {
        &self.map.files
    }

    /// The memory that it holds, if its text is its own.
    pub(super) fn footprint(&self) -> usize {
        2 * self.text.len() + self.map.footprint()
    }

    /// Fails, blaming this text, if `budget` has refused anything.
    pub fn check(&self, budget: &Budget) -> Result<(), Vec<Diagnostic>> {
        budget.check().map_err(|shortage| Diagnostic::of_shortage(shortage, self.files()[0].as_deref()))
    }

    pub fn into_parts(self) -> (Vec<u8>, LineMap) {
        (self.text.into_owned(), self.map)
    }

    pub fn locator(&self) -> Locator<'_> {
        Locator { map: &self.map, index: 0, piece: self.map.pieces[0], length: 0 }
    }
}

pub(super) fn too_long(file: Option<&str>) -> Vec<Diagnostic> {
    let message = format!("the source is too long: the limit is {} MiB", limits::SOURCE_BYTES >> 20);
    Diagnostic::of_file(DiagnosticKind::Compile, message, file)
}

/// Finds positions. It is fastest when each offset is near the one before.
pub struct Locator<'a> {
    map: &'a LineMap,
    index: usize,
    piece: Piece,
    length: u32,
}

impl Locator<'_> {
    #[inline(always)]
    pub fn locate(&mut self, offset: u32) -> Position {
        if offset.wrapping_sub(self.piece.start) >= self.length {
            self.seek(offset);
        }
        Position { file: u32::from(self.piece.file), line: self.piece.line, column: self.piece.column_at(offset) }
    }

    /// Whether the text last located is as the user wrote it.
    pub fn is_verbatim(&self) -> bool {
        self.piece.verbatim
    }

    #[inline(never)]
    fn seek(&mut self, offset: u32) {
        /// So many pieces are stepped over in preference to a search.
        const NEAR: usize = 32;
        let (pieces, mut index) = (&self.map.pieces[..], self.index);
        let start = |index: usize| pieces.get(index).map_or(u32::MAX, |piece| piece.start);
        if offset >= self.piece.start && offset < start(index + NEAR) {
            while start(index + 1) <= offset {
                index += 1;
            }
        } else if offset < self.piece.start && start(index.saturating_sub(NEAR)) <= offset {
            while start(index) > offset {
                index -= 1;
            }
        } else {
            index = self.map.piece_at(offset);
        }
        (self.index, self.piece) = (index, pieces[index]);
        self.length = start(index + 1) - self.piece.start;
    }
}

/// Makes a text out of parts of others, and its map out of theirs.
pub(super) struct Builder<'a> {
    budget: &'a Budget,
    text: Vec<u8>,
    pieces: Vec<Piece>,
    files: Vec<Option<FileName>>,
}

impl<'a> Builder<'a> {
    /// `files` are those that the positions given later refer to.
    pub fn new(files: Vec<Option<FileName>>, budget: &'a Budget) -> Self {
        let first = Piece { start: 0, line: 1, column: 1, file: 0, verbatim: false };
        Builder { budget, text: Vec::new(), pieces: vec![first], files }
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn is_too_long(&self) -> bool {
        self.text.len() > limits::SOURCE_BYTES
    }

    fn admits(&self, bytes: usize) -> bool {
        !self.is_too_long() && self.budget.take_growth(&self.text, bytes)
    }

    /// Appends a part of `source`, whose files are numbered from `first_file` here. Even an empty part sets the
    /// position of the end.
    pub fn copy(&mut self, source: &Source<'_>, range: Range<usize>, first_file: u16) {
        if !self.admits(range.len()) {
            return;
        }
        let (from, base) = (range.start as u32, self.text.len() as u32);
        let pieces = &source.map.pieces[source.map.piece_at(from)..];
        for piece in pieces.iter().take_while(|piece| piece.start as usize <= range.end) {
            let offset = piece.start.max(from);
            let (start, column, file) = (base + (offset - from), piece.column_at(offset), piece.file + first_file);
            self.cut(Piece { start, column, file, ..*piece });
        }
        self.text.extend_from_slice(&source.text[range]);
    }

    /// Gives `position` to all that is written from now until the next copy.
    pub fn blame(&mut self, position: Position) {
        let Position { file, line, column } = position;
        self.cut(Piece { start: self.text.len() as u32, line, column, file: file as u16, verbatim: false });
    }

    pub fn write(&mut self, text: &[u8]) {
        if self.admits(text.len()) {
            self.text.extend_from_slice(text);
        }
    }

    fn cut(&mut self, piece: Piece) {
        self.pieces.pop_if(|last| last.start == piece.start);
        if self.budget.take_growth(&self.pieces, 1) {
            self.pieces.push(piece);
        }
    }

    pub fn finish(self) -> Result<Source<'static>, Vec<Diagnostic>> {
        self.budget.check().map_err(|shortage| Diagnostic::of_shortage(shortage, self.files[0].as_deref()))?;
        if self.is_too_long() {
            return Err(too_long(self.files[0].as_deref()));
        }
        let map = LineMap { files: self.files, pieces: self.pieces, length: self.text.len() };
        Ok(Source { text: Cow::Owned(self.text), map })
    }
}
