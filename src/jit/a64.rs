//! The back end for aarch64. `x21` is the countdown, `x22` leads to the pool and `x29` to the spills.

#![allow(clippy::useless_conversion, reason = "the assembler's macro converts registers")]

use dynasmrt::aarch64::Aarch64Relocation;
use dynasmrt::{DynasmApi, DynasmLabelApi, VecAssembler};

use super::ir::{Exactness, FloatOp, IntOp, Test, Width};
use super::machine::{Address, BackEnd, Label, Location, Place, Pool};
use crate::vm::tier::{FIRST_FLOAT, FIRST_SPILL, SAVED_OFFSET, Thunks, offsets};

/// For this file's own use: an operand, an address, and a double.
const X16: Location = 16;
const X17: Location = 17;
const D31: Location = FIRST_FLOAT as Location + 31;
const COUNTDOWN: Location = 21;
const POOL: Location = 22;
const X29: Location = 29;
/// An instruction can hold an offset, in units of its width, or an operand below this.
const IMMEDIATES: u64 = 1 << 12;

macro_rules! asm {
    ($this:ident $($text:tt)*) => { dynasmrt::dynasm!($this.code; .arch aarch64 $($text)*) };
}

/// A load or a store of `$register`, whose width is 2 to the `$shift` bytes.
macro_rules! access {
    ($this:ident, $op:ident, [$($register:tt)*], $address:expr, $shift:tt) => {
        match $this.reachable($address, $shift) {
            (base, Ok(offset)) => asm!($this; $op $($register)*, [XSP(base), offset]),
            (base, Err(index)) => asm!($this; $op $($register)*, [XSP(base), X(index), lsl $shift]),
        }
    };
}

pub struct Machine {
    code: VecAssembler<Aarch64Relocation>,
    pool: Pool,
    /// The word at the start of the code, which is filled in with the pool's address.
    pool_address: Label,
}

/// A register's number among those of its kind.
fn own(register: Location) -> u8 {
    (register % FIRST_FLOAT as Location) as u8
}

fn is_float(location: Location) -> bool {
    usize::from(location) >= FIRST_FLOAT
}

fn spill(location: Location) -> Option<Address> {
    (usize::from(location) >= FIRST_SPILL).then(|| Address::new(X29, SAVED_OFFSET as usize + 8 * usize::from(location)))
}

fn immediate(place: Place) -> Option<u32> {
    if let Place::Constant(bits @ ..IMMEDIATES) = place { Some(bits as u32) } else { None }
}

impl Machine {
    /// The register that a place is, or else `scratch` with the constant in it.
    fn register(&mut self, place: Place, scratch: Location) -> u8 {
        own(place.location().unwrap_or_else(|| {
            self.copy(scratch, place);
            scratch
        }))
    }

    /// An address as a base with an offset, or else with an index.
    fn reachable(&mut self, address: Address, shift: u32) -> (u8, Result<u32, u8>) {
        let Address { mut base, index, offset } = address;
        let fits = offset >= 0 && offset % (1 << shift) == 0 && ((offset >> shift) as u64) < IMMEDIATES;
        if index.is_none() && fits {
            return (own(base), Ok(offset as u32));
        }
        if offset != 0 {
            let distance = Place::Constant(offset.unsigned_abs().into());
            let distance =
                if immediate(distance).is_some() { distance } else { Place::At(self.register(distance, X17).into()) };
            self.int(if offset < 0 { IntOp::Subtract } else { IntOp::Add }, X17, base, distance, None);
            base = X17;
        }
        (own(base), index.map(own).map_or(Ok(0), Err))
    }

    fn load_constant(&mut self, to: Location, bits: u64) {
        match u32::try_from(bits) {
            Ok(small) if !is_float(to) => {
                asm!(self; movz W(own(to)), small & 0xffff);
                (small >> 16 != 0).then(|| asm!(self; movk W(own(to)), small >> 16, lsl 16));
            }
            _ => {
                // A pool that is too large for this is refused at the end.
                let index = self.pool.index_of(bits) % IMMEDIATES as usize;
                self.load(Width::Full, to, Address::new(POOL, 8 * index));
            }
        }
    }
}

impl BackEnd for Machine {
    const GENERAL: &[Location] = &[6, 7, 8, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 23, 24, 25, 26, 27, 28];
    const FLOATS: &[Location] =
        &[32, 33, 34, 35, 36, 37, 38, 39, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61];
    const KEPT: &[Location] = &[23, 24, 25, 26, 27, 28];
    const ARGUMENTS: [Location; 5] = [1, 2, 3, 4, 5];
    const VM: Location = 19;
    const FRAME: Location = 20;
    const SCRATCH: [Location; 2] = [9, 10];
    const FLOAT_SCRATCH: Location = 62;

    fn new() -> Self {
        let mut code = VecAssembler::new(0);
        let mut this = Self { pool_address: code.new_dynamic_label(), code, pool: Pool::new() };
        this.bind(this.pool_address);
        this.code.push_u64(0);
        this
    }

    fn finish(self) -> Option<(Vec<u8>, Vec<u64>)> {
        Some((self.code.finalize().ok()?, self.pool.0)).filter(|(_, pool)| pool.len() as u64 <= IMMEDIATES)
    }

    fn offset(&self) -> u32 {
        self.code.offset().0 as u32
    }

    fn label(&mut self) -> Label {
        self.code.new_dynamic_label()
    }

    fn bind(&mut self, label: Label) {
        asm!(self; =>label);
    }

    fn align_loop(&mut self) {}

    fn start_entry(&mut self) {
        asm!(self; ldr x22, =>self.pool_address);
    }

    fn copy(&mut self, to: Location, from: Place) {
        match (spill(to), from, from.location().and_then(spill)) {
            _ if from == Place::At(to) => {}
            (None, _, Some(from)) => self.load(Width::Full, to, from),
            (Some(to), _, Some(from)) => {
                self.load(Width::Full, X16, from);
                self.store(Width::Full, to, Place::At(X16));
            }
            (Some(to), ..) => self.store(Width::Full, to, from),
            (None, Place::Constant(bits), _) => self.load_constant(to, bits),
            (None, Place::At(from), _) => match (is_float(to), is_float(from), own(to), own(from)) {
                (false, false, to, from) => asm!(self; mov X(to), X(from)),
                (false, true, to, from) => asm!(self; fmov X(to), D(from)),
                (true, false, to, from) => asm!(self; fmov D(to), X(from)),
                (true, true, to, from) => asm!(self; fmov D(to), D(from)),
            },
            (None, Place::Absent, _) => unreachable!("nothing is copied from nowhere"),
        }
    }

    fn load(&mut self, width: Width, to: Location, from: Address) {
        match (width, is_float(to), own(to)) {
            (_, true, to) => access!(self, ldr, [D(to)], from, 3),
            (Width::Full, _, to) => access!(self, ldr, [X(to)], from, 3),
            (Width::Half, _, to) => access!(self, ldr, [W(to)], from, 2),
            (Width::Short, _, to) => access!(self, ldrh, [W(to)], from, 1),
            (Width::Byte, _, to) => access!(self, ldrb, [W(to)], from, 0),
        }
    }

    fn store(&mut self, width: Width, to: Address, from: Place) {
        match (width, from.location().is_some_and(is_float), self.register(from, X16)) {
            (_, true, from) => access!(self, str, [D(from)], to, 3),
            (Width::Full, _, from) => access!(self, str, [X(from)], to, 3),
            (Width::Half, _, from) => access!(self, str, [W(from)], to, 2),
            (Width::Short, _, from) => access!(self, strh, [W(from)], to, 1),
            (Width::Byte, _, from) => access!(self, strb, [W(from)], to, 0),
        }
    }

    fn int(&mut self, op: IntOp, to: Location, left: Location, right: Place, overflow: Option<Label>) {
        let (to, left) = (own(to), own(left));
        match (op, immediate(right)) {
            (IntOp::Wrap, _) => return asm!(self; sxtw X(to), W(left)),
            (IntOp::WrapUnsigned, _) => return asm!(self; mov W(to), W(left)),
            (IntOp::Add, Some(small)) => return asm!(self; add XSP(to), XSP(left), small),
            (IntOp::Subtract, Some(small)) => return asm!(self; sub XSP(to), XSP(left), small),
            (IntOp::ShiftLeft, Some(count)) => return asm!(self; lsl X(to), X(left), count % 64),
            (IntOp::ShiftRight, Some(count)) => return asm!(self; lsr X(to), X(left), count % 64),
            (IntOp::ShiftRightSigned, Some(count)) => return asm!(self; asr X(to), X(left), count % 64),
            (IntOp::And, _) if right == Place::Constant((1 << 48) - 1) => return asm!(self; ubfx X(to), X(left), 0, 48),
            _ => {}
        }
        let right = self.register(right, X16);
        match op {
            IntOp::Add => asm!(self; add X(to), X(left), X(right)),
            IntOp::Subtract => asm!(self; sub X(to), X(left), X(right)),
            IntOp::Multiply if let Some(overflow) = overflow => {
                asm!(self; smulh x17, X(left), X(right); mul X(to), X(left), X(right); cmp x17, X(to), asr 63; b.ne =>overflow)
            }
            IntOp::Multiply => asm!(self; mul X(to), X(left), X(right)),
            IntOp::MultiplyHigh => asm!(self; umulh X(to), X(left), X(right)),
            IntOp::Remainder => asm!(self; sdiv x17, X(left), X(right); msub X(to), x17, X(right), X(left)),
            IntOp::And => asm!(self; and X(to), X(left), X(right)),
            IntOp::Or => asm!(self; orr X(to), X(left), X(right)),
            IntOp::Xor => asm!(self; eor X(to), X(left), X(right)),
            IntOp::ShiftLeft => asm!(self; lsl X(to), X(left), X(right)),
            IntOp::ShiftRight => asm!(self; lsr X(to), X(left), X(right)),
            IntOp::ShiftRightSigned => asm!(self; asr X(to), X(left), X(right)),
            IntOp::Min => asm!(self; cmp X(left), X(right); csel X(to), X(left), X(right), lt),
            IntOp::Max => asm!(self; cmp X(left), X(right); csel X(to), X(left), X(right), gt),
            IntOp::MinUnsigned => asm!(self; cmp X(left), X(right); csel X(to), X(left), X(right), lo),
            IntOp::Wrap | IntOp::WrapUnsigned => unreachable!("they have one input"),
        }
    }

    fn float(&mut self, op: FloatOp, to: Location, left: Location, right: Place) {
        let (to, left, right) =
            (own(to), own(left), if right == Place::Absent { 0 } else { self.register(right, D31) });
        match op {
            FloatOp::Add => asm!(self; fadd D(to), D(left), D(right)),
            FloatOp::Subtract => asm!(self; fsub D(to), D(left), D(right)),
            FloatOp::Multiply => asm!(self; fmul D(to), D(left), D(right)),
            FloatOp::Divide => asm!(self; fdiv D(to), D(left), D(right)),
            FloatOp::Min => asm!(self; fcmp D(left), D(right); fcsel D(to), D(left), D(right), mi),
            FloatOp::Max => asm!(self; fcmp D(left), D(right); fcsel D(to), D(left), D(right), gt),
            FloatOp::Negate => asm!(self; fneg D(to), D(left)),
            FloatOp::Abs => asm!(self; fabs D(to), D(left)),
            FloatOp::Sqrt => asm!(self; fsqrt D(to), D(left)),
            FloatOp::Floor => asm!(self; frintm D(to), D(left)),
            FloatOp::Ceil => asm!(self; frintp D(to), D(left)),
            FloatOp::Trunc => asm!(self; frintz D(to), D(left)),
        }
    }

    fn int_to_float(&mut self, to: Location, from: Location) {
        asm!(self; scvtf D(own(to)), X(own(from)));
    }

    fn float_to_int(&mut self, exactness: Exactness, to: Location, from: Location, inexact: Option<Label>) {
        let (to, from) = (own(to), own(from));
        asm!(self; fcvtzs X(to), D(from));
        let Some(inexact) = inexact else { return };
        match exactness {
            // What is out of range gives the least or the greatest integer, and NaN gives 0.
            Exactness::Cut => {
                asm!(self; cmp XSP(to), 1; b.vs =>inexact; cmn XSP(to), 1; b.vs =>inexact);
                return asm!(self; fcmp D(from), D(from); b.vs =>inexact);
            }
            Exactness::Small => asm!(self; scvtf d31, W(to)),
            _ => asm!(self; scvtf d31, X(to)),
        }
        asm!(self; fmov x16, d31; fmov x17, D(from); cmp x16, x17; b.ne =>inexact);
    }

    fn jump(&mut self, target: Label) {
        asm!(self; b =>target);
    }

    fn branch(&mut self, test: Test, answer: bool, left: Location, right: Place, target: Label) {
        match (test, immediate(right), own(left)) {
            (Test::FloatEqual | Test::FloatLess | Test::FloatLessEqual, _, left) => {
                let right = self.register(right, D31);
                asm!(self; fcmp D(left), D(right));
            }
            (Test::Overlap, _, left) => {
                let right = self.register(right, X16);
                asm!(self; tst X(left), X(right));
            }
            (_, Some(small), left) => asm!(self; cmp XSP(left), small),
            (_, None, left) => {
                let right = self.register(right, X16);
                asm!(self; cmp X(left), X(right));
            }
        }
        match (test, answer) {
            (Test::Equal | Test::FloatEqual, true) | (Test::Overlap, false) => asm!(self; b.eq =>target),
            (Test::Equal | Test::FloatEqual, false) | (Test::Overlap, true) => asm!(self; b.ne =>target),
            (Test::Less, true) => asm!(self; b.lt =>target),
            (Test::Less, false) => asm!(self; b.ge =>target),
            (Test::LessEqual, true) => asm!(self; b.le =>target),
            (Test::LessEqual, false) => asm!(self; b.gt =>target),
            (Test::Below, true) => asm!(self; b.lo =>target),
            (Test::Below, false) => asm!(self; b.hs =>target),
            (Test::FloatLess, true) => asm!(self; b.mi =>target),
            (Test::FloatLess, false) => asm!(self; b.pl =>target),
            (Test::FloatLessEqual, true) => asm!(self; b.ls =>target),
            (Test::FloatLessEqual, false) => asm!(self; b.hi =>target),
        }
    }

    fn branch_if_nan(&mut self, float: Location, target: Label) {
        asm!(self; fcmp D(own(float)), D(own(float)); b.vs =>target);
    }

    fn branch_if_byte(&mut self, offset: usize, value: u8, target: Label) {
        self.load(Width::Byte, X16, Address::new(Self::VM, offset));
        self.branch(Test::Equal, true, X16, Place::Constant(value.into()), target);
    }

    fn spend(&mut self, fuel: u32, overdrawn: Label) {
        self.int(IntOp::Subtract, COUNTDOWN, COUNTDOWN, Place::Constant(fuel.into()), None);
        self.branch(Test::Less, true, COUNTDOWN, Place::Constant(0), overdrawn);
    }

    fn change_depth(&mut self, change: i32) {
        let (depth, op) =
            (Address::new(Self::VM, offsets::DEPTH_LEFT), if change < 0 { IntOp::Subtract } else { IntOp::Add });
        self.load(Width::Half, X16, depth);
        self.int(op, X16, X16, Place::Constant(change.unsigned_abs().into()), None);
        self.store(Width::Half, depth, Place::At(X16));
    }

    fn call(&mut self, target: Result<Location, Label>, distance: u32) {
        let (distance, after) = (Place::Constant(distance.into()), self.label());
        self.int(IntOp::Add, Self::FRAME, Self::FRAME, distance, None);
        // The caller pushes the return address, so that a routine has nothing to save.
        asm!(self; adr x30, =>after; str x30, [sp, -16]!);
        match target {
            Ok(address) => asm!(self; blr X(own(address))),
            Err(label) => asm!(self; bl =>label),
        }
        self.bind(after);
        self.int(IntOp::Subtract, Self::FRAME, Self::FRAME, distance, None);
        self.start_entry();
    }

    fn jump_to(&mut self, address: Place) {
        let address = self.register(address, X16);
        asm!(self; br X(address));
    }

    fn give_back(&mut self) {
        asm!(self; ldr x30, [sp], 16; ret);
    }

    fn call_helper(&mut self, address: usize) {
        self.copy(Self::SCRATCH[0], Place::Constant(address as u64));
        self.copy(X16, Place::Constant(Thunks::new().helper as u64));
        asm!(self; blr x16);
    }

    fn stop(&mut self, number: u32, stopper: Label) {
        self.copy(Self::SCRATCH[0], Place::Constant(number.into()));
        asm!(self; bl =>stopper);
    }

    fn stopper(&mut self) {
        self.load(Width::Full, Self::SCRATCH[1], Address::new(POOL, 8 * Pool::ROUTINE));
        self.jump_to(Place::Constant(Thunks::new().stop as u64));
    }
}
