//! Turns the bytes of a `.zbc` file into a verified program.
//!
//! The input is not trusted. Everything that is read takes at least one byte of it, and no count is believed beyond
//! the bytes that are left, so time and memory stay in proportion to the file. Nothing here recurses.

use super::format::{Choice, HEADER_SIZE, OPCODES_IN_VERSION_2};
use super::format::{callee_tag, canonical, capture_tag, constant_tag, place_tag, unseal};
use super::*;
use crate::support::budget::Budget;

/// For the tables in which the verifier looks for equal names.
const VERIFIER_BYTES_PER_MEMBER: usize = 192;

/// The program in `file`, checked by [`verify`].
pub fn read(file: &[u8], budget: &Budget) -> Result<Program, Error> {
    let (version, body) = unseal(file)?;
    let mut reader = Reader { version, body, at: 0, budget };
    let mut program = Program {
        strings: reader.next()?,
        constants: reader.next()?,
        types: reader.next()?,
        classes: reader.since_version_3()?,
        functions: reader.next()?,
        main: reader.next()?,
        declarations: reader.next()?,
        modules: reader.since_version_3()?,
        global_constants: reader.since_version_3()?,
        variable_names: reader.since_version_3()?,
        is_library: false,
    };
    if reader.at != reader.body.len() {
        return Err(reader.invalid("data after the end of the program"));
    }
    let class_members = program.classes.iter().map(|class| class.members.len());
    reader.afford(
        program.types.iter().map(|ty| ty.members.len()).chain(class_members).sum(),
        VERIFIER_BYTES_PER_MEMBER,
    )?;
    reader.afford(program.functions.iter().map(liveness::items).max().unwrap_or(0), liveness::BYTES_PER_ITEM)?;
    for id in verify(&program)? {
        reader.afford(liveness::items(&program.functions[id]), liveness::BYTES_PER_ITEM)?;
        program.constants.push(Constant::Null);
        let null = Operand::constant(program.constants.len() as ConstantId - 1);
        liveness::clear_registers_on_entry(&mut program.functions[id], null);
    }
    Ok(program)
}

pub(super) struct Reader<'a> {
    version: u8,
    body: &'a [u8],
    at: usize,
    budget: &'a Budget,
}

impl<'a> Reader<'a> {
    #[cold]
    fn invalid(&self, what: &str) -> Error {
        Error::Invalid(format!("{what}, near byte {}", HEADER_SIZE + self.at))
    }

    #[cold]
    fn unknown(&self, what: &str, code: u8) -> Error {
        self.invalid(&format!("unknown {what} {code}"))
    }

    fn next<T: Stored>(&mut self) -> Result<T, Error> {
        T::read(self)
    }

    /// Reads something that an older file does not have, and that is empty there.
    fn since_version_3<T: Stored + Default>(&mut self) -> Result<T, Error> {
        if self.version >= 3 { self.next() } else { Ok(T::default()) }
    }

    fn bytes(&mut self, count: usize) -> Result<&'a [u8], Error> {
        let bytes = self.body[self.at..].get(..count).ok_or_else(|| self.invalid("the program stops short"))?;
        self.at += count;
        Ok(bytes)
    }

    /// No stored number needs more than 33 bits, which is five bytes.
    fn number(&mut self) -> Result<u64, Error> {
        let mut number = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.next::<u8>()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(self.invalid("a number is too long"))
    }

    fn narrow<T: TryFrom<u64>>(&self, number: u64) -> Result<T, Error> {
        T::try_from(number).map_err(|_| self.invalid("a number is too large"))
    }

    /// How many things follow, each of at least one byte.
    fn count(&mut self) -> Result<usize, Error> {
        let count = self.next::<u32>()? as usize;
        if count > self.body.len() - self.at {
            return Err(self.invalid("a count is larger than the rest of the file"));
        }
        Ok(count)
    }

    fn afford(&self, count: usize, bytes_each: usize) -> Result<(), Error> {
        self.budget.require(count.saturating_mul(bytes_each)).map_err(Error::Memory)
    }

    /// Reads a count, and gives it with an empty list that has room for so many.
    fn list<T>(&mut self) -> Result<(usize, Vec<T>), Error> {
        /// What the allocator may add to a block.
        const OVERHEAD: usize = 32;
        let count = self.count()?;
        self.afford(count.min(1), count.saturating_mul(size_of::<T>()).saturating_add(OVERHEAD))?;
        Ok((count, Vec::with_capacity(count)))
    }

    fn positions(&mut self) -> Result<Vec<Position>, Error> {
        let (count, mut positions) = self.list()?;
        let mut last = Position::default();
        for _ in 0..count {
            let packed = self.number()?;
            let zigzag: u32 = self.narrow(packed >> 1)?;
            last = Position {
                file: if packed & 1 == 1 { self.next()? } else { last.file },
                line: last.line.wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg()),
                column: self.next()?,
                length: self.next()?,
            };
            positions.push(last);
        }
        Ok(positions)
    }
}

/// Adds an entry to one of a function's pools.
fn pool<T>(pool: &mut Vec<T>, entry: T, budget: &Budget) -> Result<(), Error> {
    if budget.take_growth(pool, 1) {
        pool.push(entry);
    }
    budget.check().map_err(Error::Memory)
}

/// Reads a function's code, and fills its pools with what the instructions hold inline.
pub(super) struct FunctionReader<'r, 'a> {
    reader: &'r mut Reader<'a>,
    function: Function,
}

impl FunctionReader<'_, '_> {
    pub(super) fn next<T: Stored>(&mut self) -> Result<T, Error> {
        self.reader.next()
    }

    pub(super) fn opcode(&mut self) -> Result<u8, Error> {
        match self.next()? {
            opcode @ OPCODES_IN_VERSION_2.. if self.reader.version == 2 => Err(self.unknown("opcode", opcode)),
            opcode => Ok(opcode),
        }
    }

    pub(super) fn unknown(&self, what: &str, code: u8) -> Error {
        self.reader.unknown(what, code)
    }

    /// Reads a count, and gives the run of that many entries at the end of a pool.
    fn run(&mut self, pool_size: usize) -> Result<Run, Error> {
        let len = self.reader.count()?;
        let end: u32 = self.reader.narrow(pool_size as u64 + len as u64)?;
        Ok(Run { start: end - len as u32, len: len as u32 })
    }

    pub(super) fn operands(&mut self) -> Result<Run, Error> {
        let run = self.run(self.function.operands.len())?;
        for _ in 0..run.len {
            pool(&mut self.function.operands, self.reader.next()?, self.reader.budget)?;
        }
        Ok(run)
    }

    pub(super) fn captures(&mut self) -> Result<Run, Error> {
        let run = self.run(self.function.captures.len())?;
        for _ in 0..run.len {
            pool(&mut self.function.captures, self.reader.next()?, self.reader.budget)?;
        }
        Ok(run)
    }

    pub(super) fn place(&mut self) -> Result<PlaceId, Error> {
        let id = self.reader.narrow(self.function.places.len() as u64)?;
        pool(&mut self.function.places, self.reader.next()?, self.reader.budget)?;
        Ok(id)
    }

    pub(super) fn call(&mut self) -> Result<CallId, Error> {
        let callee = self.next()?;
        let arguments = self.run(self.function.arguments.len())?;
        for _ in 0..arguments.len {
            let value = self.next()?;
            let place = if self.next()? { Some(self.place()?) } else { None };
            pool(&mut self.function.arguments, Argument { value, place }, self.reader.budget)?;
        }
        let (spread, first_free, mode, result) = (self.next()?, self.next()?, self.next()?, self.next()?);
        let id = self.reader.narrow(self.function.calls.len() as u64)?;
        let site = CallSite { callee, arguments, spread, first_free, mode, result };
        pool(&mut self.function.calls, site, self.reader.budget)?;
        Ok(id)
    }
}

/// Something whose stored form depends on nothing but its type.
pub(super) trait Stored: Sized {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error>;
}

impl Stored for u8 {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(reader.bytes(1)?[0])
    }
}

impl Stored for u16 {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        reader.number().and_then(|number| reader.narrow(number))
    }
}

impl Stored for u32 {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        reader.number().and_then(|number| reader.narrow(number))
    }
}

impl Stored for bool {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        match reader.next()? {
            0 => Ok(false),
            1 => Ok(true),
            code => Err(reader.unknown("flag", code)),
        }
    }
}

impl<T: Choice> Stored for T {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let code = reader.next()?;
        T::from_code(code).ok_or_else(|| reader.unknown(T::WHAT, code))
    }
}

impl<T: TryFrom<u64>> Stored for Option<T> {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        reader.number()?.checked_sub(1).map(|number| reader.narrow(number)).transpose()
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let (count, mut items) = reader.list()?;
        for _ in 0..count {
            items.push(reader.next()?);
        }
        Ok(items)
    }
}

impl Stored for Strings {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let mut strings = Strings::default();
        for _ in 0..reader.count()? {
            let length = reader.count()?;
            reader.afford(length + size_of::<usize>(), 2)?;
            strings.push(reader.bytes(length)?);
        }
        Ok(strings)
    }
}

impl Stored for Constant {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(match reader.next()? {
            constant_tag::NULL => Self::Null,
            constant_tag::FALSE => Self::Bool(false),
            constant_tag::TRUE => Self::Bool(true),
            constant_tag::WHOLE => Self::Number(f64::from(reader.next::<u32>()?)),
            constant_tag::DOUBLE => {
                let mut bytes = [0; 8];
                bytes.copy_from_slice(reader.bytes(8)?);
                Self::Number(canonical(f64::from_le_bytes(bytes)))
            }
            constant_tag::STRING => Self::String(reader.next()?),
            constant_tag::VARIANT => Self::Variant { ty: reader.next()?, index: reader.next()? },
            tag => return Err(reader.unknown("kind of constant", tag)),
        })
    }
}

impl Stored for Function {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let (name, module, parameters): (_, _, Vec<Passing>) = (reader.next()?, reader.next()?, reader.next()?);
        let required = if reader.version >= 3 { reader.next()? } else { parameters.len() as u8 };
        let function = Self {
            name,
            module,
            parameters,
            required,
            has_rest: reader.next()?,
            is_method: reader.since_version_3()?,
            capture_count: reader.next()?,
            register_count: reader.next()?,
            ..Self::default()
        };
        let (count, mut code) = reader.list()?;
        let mut body = FunctionReader { reader, function };
        for _ in 0..count {
            code.push(Instruction::read(&mut body)?);
        }
        let FunctionReader { reader, function } = body;
        let (catches, argument_reads) = (reader.since_version_3()?, reader.since_version_3()?);
        let positions = reader.positions()?;
        let has_debug: bool = reader.since_version_3()?;
        reader.afford(has_debug.into(), size_of::<DebugInfo>())?;
        let debug = if has_debug { Some(Box::new(reader.next()?)) } else { None };
        Ok(Self { code, catches, argument_reads, positions, debug, ..function })
    }
}

/// Implements [`Stored`] for structs that are stored as their fields, in this order.
macro_rules! stored_fields {
    ($($ty:ident { $($field:ident),* })*) => {$(
        impl Stored for $ty {
            fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
                Ok(Self { $($field: reader.next()?),* })
            }
        }
    )*};
}

stored_fields! {
    Type { kind, scope, name, module, members }
    Class { name, module, is_top_level, members }
    Member { name, kind }
    Module { path, fingerprint, layout, imports, variables }
    Catch { start, end, target, error, disable_depth, wants_trace }
    ArgumentRead { at, call, position }
    DebugInfo { file, first_line, last_line, variables, captures }
    LocalVariable { name, register, start, end, is_reference, is_constant }
    CapturedVariable { name, is_reference, is_constant }
}

impl Stored for Fingerprint {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self(u64::from_le_bytes(reader.bytes(8)?.try_into().expect("that many were asked for"))))
    }
}

impl Stored for Initialiser {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self { name: reader.next()?, fingerprint: reader.next::<bool>()?.then(|| reader.next()).transpose()? })
    }
}

impl Stored for Operand {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let packed = reader.number()?;
        if packed & 1 == 0 {
            return Ok(Self::register(reader.narrow(packed >> 1)?));
        }
        match reader.narrow(packed >> 1)? {
            constant @ ..=Self::MAX_CONSTANT => Ok(Self::constant(constant)),
            _ => Err(reader.invalid("a number is too large")),
        }
    }
}

impl Stored for Capture {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(match reader.next()? {
            capture_tag::REGISTER => Self::Register(reader.next()?),
            capture_tag::OUTER => Self::Outer(reader.next()?),
            capture_tag::MAKER => Self::Maker,
            tag => return Err(reader.unknown("kind of capture", tag)),
        })
    }
}

impl Stored for Place {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(match reader.next()? {
            place_tag::LOCAL => Self::Local(reader.next()?),
            place_tag::REFERENCE => Self::Reference(reader.next()?),
            place_tag::CAPTURE => Self::Capture(reader.next()?),
            place_tag::GLOBAL => Self::Global(reader.next()?),
            place_tag::INDEX => Self::Index { container: reader.next()?, key: reader.next()? },
            place_tag::FIELD => Self::Field { container: reader.next()?, name: reader.next()? },
            tag => return Err(reader.unknown("kind of place", tag)),
        })
    }
}

impl Stored for Callee {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(match reader.next()? {
            callee_tag::VALUE => Self::Value(reader.next()?),
            callee_tag::VARIABLE => Self::Variable { value: reader.next()?, name: reader.next()? },
            callee_tag::METHOD => Self::Method { value: reader.next()?, receiver: reader.next()? },
            callee_tag::GLOBAL => Self::Global { name: reader.next()?, passed: reader.next()? },
            tag => return Err(reader.unknown("kind of callee", tag)),
        })
    }
}
