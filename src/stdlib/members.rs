//! Tables of the functions of a module and the methods of an object, and their arguments.

use std::cell::Ref;
use std::ops::Range;

use crate::heap::{Gc, HeapVec, Managed, OutOfMemory, Str, Value};
use crate::vm::{Buffer, Fault, Outcome, Vm, content_of};

/// Declares a table of natives. An entry is a name, the least and the most arguments (255 for any number), and the work.
///
/// The prefix goes before each name: `"JSON."` for a module, or `"buffer."` for methods, whose first argument is the
/// object and is not counted here. `restartable` natives are run again when memory is short; `effectful` ones never are.
macro_rules! members {
    ($visibility:vis static $table:ident = $kind:ident $prefix:literal { $($name:expr, $least:literal ..= $most:literal => $work:expr;)* }) => {
        $visibility static $table: [$crate::heap::Static<$crate::vm::Native>; [$($least),*].len()] = [$({
            const HIDDEN: u8 = $crate::stdlib::members::is_method($prefix) as u8;
            let native = match $most {
                u8::MAX => $crate::vm::Native::core(concat!($prefix, $name), $least + HIDDEN, $work).variadic(),
                most => $crate::vm::Native::core(concat!($prefix, $name), most + HIDDEN, $work).optional(most - $least),
            };
            members!(@$kind native).newer().shared()
        }),*];
    };
    (@restartable $native:ident) => { $native };
    (@effectful $native:ident) => { $native.runs_code() };
}

pub(super) use members;

/// The names of types start with a small letter, and those of modules with a capital.
pub const fn is_method(name: &str) -> bool {
    let (bytes, mut at) = (name.as_bytes(), 0);
    while at < bytes.len() && bytes[at].is_ascii_lowercase() {
        at += 1;
    }
    at > 0 && at < bytes.len() && bytes[at] == b'.'
}

/// How many bytes are worked on between charges, and so between looks at a request to stop.
pub const PIECE: usize = 1 << 16;

/// The bytes of a string or a buffer.
pub enum Data<'a> {
    String(Str),
    Buffer(Ref<'a, HeapVec<u8>>),
}

impl std::ops::Deref for Data<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::String(string) => string.bytes(),
            Self::Buffer(bytes) => bytes,
        }
    }
}

/// A string or a buffer, whose bytes can be borrowed.
#[derive(Clone, Copy)]
pub enum DataValue {
    String(Str),
    Buffer(Gc<Buffer>),
}

impl DataValue {
    pub fn of(value: Value) -> Option<Self> {
        value.as_string().map(Self::String).or_else(|| Buffer::of(value).map(Self::Buffer))
    }

    pub fn bytes(&self) -> Data<'_> {
        match self {
            Self::String(string) => Data::String(*string),
            Self::Buffer(buffer) => Data::Buffer(buffer.bytes()),
        }
    }
}

impl Vm {
    /// The content of the object whose method is running.
    #[inline]
    pub(super) fn receiver<T: Managed>(&mut self) -> Outcome<Gc<T>> {
        content_of(self.arg(0)).ok_or_else(|| self.reject(format_args!("requires an object of its own type")))
    }

    /// An argument that may be left out, or be null.
    #[inline]
    pub(super) fn optional_arg<T>(
        &mut self,
        position: usize,
        read: impl FnOnce(&mut Self, usize) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        if self.arg(position).is_null() { Ok(None) } else { read(self, position).map(Some) }
    }

    pub(super) fn flag_arg(&mut self, position: usize) -> Outcome<bool> {
        self.arg(position).as_bool().ok_or_else(|| self.wrong_type(position, "a boolean"))
    }

    /// A flag that is false if it is left out.
    pub(super) fn optional_flag_arg(&mut self, position: usize) -> Outcome<bool> {
        Ok(self.optional_arg(position, Self::flag_arg)?.unwrap_or(false))
    }

    pub(super) fn buffer_arg(&mut self, position: usize) -> Outcome<Gc<Buffer>> {
        Buffer::of(self.arg(position)).ok_or_else(|| self.wrong_type(position, "a buffer"))
    }

    /// A size or a position, which must not be negative.
    pub(super) fn size_arg(&mut self, position: usize, what: &str) -> Outcome<u64> {
        let size = self.integer_arg(position)?;
        u64::try_from(size).map_err(|_| self.reject(format_args!("cannot take a negative {what}")))
    }

    /// The values of an optional map of options, in the order of `names`. Those that are absent are null.
    pub(super) fn options_arg<const N: usize>(&mut self, position: usize, names: [&str; N]) -> Outcome<[Value; N]> {
        let mut values = [Value::NULL; N];
        for (key, value) in self.optional_arg(position, Self::map_arg)?.into_iter().flat_map(|map| map.iter()) {
            let key = key.to_string(&mut self.heap)?;
            let Some(index) = names.iter().position(|name| name.as_bytes() == key.bytes()) else {
                let (key, known) = (key.quoted(), names.join(", "));
                return Err(self.reject(format_args!("has no option '{key}': the options are {known}")));
            };
            values[index] = self.load(value)?;
        }
        Ok(values)
    }

    #[cold]
    pub(super) fn wrong_option(&mut self, name: &str, wanted: &str, found: Value) -> Fault {
        let found = self.type_phrase(found);
        self.reject(format_args!("requires {wanted} for the option {name}, not {found}"))
    }

    /// Calls `work` on `0..len` a piece at a time, and charges for each piece first.
    #[inline]
    pub(super) fn in_pieces(&mut self, len: usize, mut work: impl FnMut(Range<usize>) -> Outcome<()>) -> Outcome<()> {
        for start in (0..len).step_by(PIECE) {
            let piece = start..len.min(start + PIECE);
            self.charge_bytes(piece.len())?;
            work(piece)?;
        }
        Ok(())
    }

    /// Appends to bytes that will be a string or a buffer, and charges for that.
    #[inline]
    pub(super) fn append_bytes(&mut self, out: &mut HeapVec<u8>, bytes: &[u8]) -> Outcome<()> {
        self.check_byte_count(out.len().saturating_add(bytes.len()))?;
        out.reserve(bytes.len())?;
        if bytes.len() < Str::LONG {
            return Ok(out.extend_from_slice(bytes)?);
        }
        self.in_pieces(bytes.len(), |piece| Ok(out.extend_from_slice(&bytes[piece])?))
    }

    /// Fails if no string or buffer can be so long. A script may catch that, unless it also passes the host's limit.
    #[inline]
    pub(super) fn check_byte_count(&mut self, count: usize) -> Outcome<()> {
        #[cold]
        fn refuse(vm: &mut Vm) -> Fault {
            if vm.heap.memory().limit() <= Str::MAX_BYTES {
                return OutOfMemory.into();
            }
            vm.reject(format_args!("is out of memory: a string or a buffer holds at most {} bytes", Str::MAX_BYTES))
        }
        if count > Str::MAX_BYTES { Err(refuse(self)) } else { Ok(()) }
    }

    /// A string of these bytes, which are charged for.
    #[inline]
    pub(super) fn string_of(&mut self, bytes: &[u8]) -> Outcome {
        self.check_byte_count(bytes.len())?;
        self.charge_bytes(bytes.len())?;
        Ok(Str::new(&mut self.heap, bytes)?.into())
    }

    /// A map with these entries.
    pub(super) fn map_of(&mut self, entries: &[(&str, Value)]) -> Outcome {
        let map = crate::heap::Map::with_capacity(&mut self.heap, entries.len())?;
        for &(name, value) in entries {
            map.set_text(&mut self.heap, name.as_bytes(), value)?;
        }
        Ok(map.into())
    }
}

/// Sorts by the bytes of a name, charging as it goes so that a long sort can be stopped.
pub fn sort_by_name<T: Copy>(vm: &mut Vm, items: &mut [T], name: impl Fn(&T) -> Str) -> Outcome<()> {
    const RUN: usize = 32;
    let order = |left: &T, right: &T| name(left).bytes().cmp(name(right).bytes());
    let fuel = |item: &T| 1 + (name(item).len() / Str::LONG) as u64;
    for run in items.chunks_mut(RUN) {
        vm.charge(run.iter().map(fuel).sum())?;
        run.sort_unstable_by(order);
    }
    let (mut width, mut left) = (RUN, vm.heap.vector());
    while width < items.len() {
        for pair in items.chunks_mut(2 * width).filter(|pair| pair.len() > width) {
            left.clear();
            left.extend_from_slice(&pair[..width])?;
            let (mut taken, mut right) = (0, width);
            while taken < width {
                let to = taken + right - width;
                if right < pair.len() && order(&pair[right], &left[taken]).is_lt() {
                    (pair[to], right) = (pair[right], right + 1);
                } else {
                    (pair[to], taken) = (left[taken], taken + 1);
                }
                vm.charge(fuel(&pair[to]))?;
            }
        }
        width *= 2;
    }
    Ok(())
}
