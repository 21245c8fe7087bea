//! The back end for x86-64, with AVX and BMI2. `r14` is the countdown, and `rbp` leads to the spills.

#![allow(clippy::useless_conversion, reason = "the assembler's macro converts registers")]

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynasmApi, DynasmLabelApi, VecAssembler};

use super::ir::{Exactness, FloatOp, IntOp, Test, Width};
use super::machine::{Address, BackEnd, Label, Location, Place, Pool};
use crate::vm::tier::{FIRST_FLOAT, FIRST_SPILL, SAVED_OFFSET, Thunks, offsets};

const RAX: u8 = 0;
const RDX: u8 = 2;
const RBP: Location = 5;
/// For this file's own use.
const XMM15: u8 = 15;

macro_rules! asm {
    ($this:ident $($text:tt)*) => { dynasmrt::dynasm!($this.code; .arch x64 $($text)*) };
}

/// An instruction with a memory operand, between the two bracketed parts. A small offset gets the short encoding.
macro_rules! with_memory {
    ($this:ident, $address:expr, $scale:tt, [$($before:tt)*] [$($after:tt)*]) => {{
        let (base, offset) = ($address.base as u8, $address.offset);
        match ($address.index.map(|index| index as u8), i8::try_from(offset)) {
            (Some(index), _) => asm!($this; $($before)* [Rq(base) + Rq(index) * $scale + offset] $($after)*),
            (None, Ok(offset)) => asm!($this; $($before)* [BYTE Rq(base) + offset] $($after)*),
            (None, Err(_)) => asm!($this; $($before)* [Rq(base) + offset] $($after)*),
        }
    }};
}

/// An instruction whose last operand is a word of the pool.
macro_rules! with_pool {
    ($this:ident, $word:expr, $($before:tt)*) => {{
        let index = $this.pool.index_of($word);
        asm!($this; $($before)* [rip + 0]);
        $this.pool_uses.push(($this.code.offset().0, index));
    }};
}

/// An instruction with a register, and a register or a constant.
macro_rules! with_operand {
    ($this:ident, $op:ident, $left:expr, $right:expr) => {
        match $right {
            Place::Constant(bits) if let Ok(small) = i32::try_from(bits as i64) => asm!($this; $op Rq($left), DWORD small),
            Place::Constant(bits) => with_pool!($this, bits, $op Rq($left), QWORD),
            right => asm!($this; $op Rq($left), Rq(number(right))),
        }
    };
}

pub struct Machine {
    code: VecAssembler<X64Relocation>,
    pool: Pool,
    /// The end of each instruction that reads the pool, with the word's index.
    pool_uses: Vec<(usize, usize)>,
}

/// A register's number among those of its kind.
fn number(place: Place) -> u8 {
    (place.location().expect("it is in a register") % FIRST_FLOAT as Location) as u8
}

fn own(register: Location) -> u8 {
    number(Place::At(register))
}

fn is_float(location: Location) -> bool {
    usize::from(location) >= FIRST_FLOAT
}

fn spill(location: Location) -> Option<Address> {
    (usize::from(location) >= FIRST_SPILL).then_some(Address {
        base: RBP,
        index: None,
        offset: SAVED_OFFSET + 8 * i32::from(location),
    })
}

impl Machine {
    /// The register that a place is, or else the second scratch register with the constant in it.
    fn general(&mut self, place: Place) -> u8 {
        if place.location().is_none() {
            self.copy(RDX.into(), place);
        }
        place.location().map_or(RDX, own)
    }

    fn floating(&mut self, place: Place) -> u8 {
        if place.location().is_none() {
            self.copy(FIRST_FLOAT as Location + Location::from(XMM15), place);
        }
        place.location().map_or(XMM15, own)
    }

    fn load_constant(&mut self, to: Location, bits: u64) {
        match (is_float(to), own(to)) {
            (true, to) if bits == 0 => asm!(self; vxorps Rx(to), Rx(to), Rx(to)),
            (true, to) => with_pool!(self, bits, vmovsd Rx(to), QWORD),
            (false, to) if let Ok(small) = u32::try_from(bits) => asm!(self; mov Rd(to), DWORD small as i32),
            (false, to) => with_pool!(self, bits, mov Rq(to), QWORD),
        }
    }

    /// An operation that the processor does in place.
    fn in_place(&mut self, op: IntOp, to: Location, left: Location, right: Place) {
        let (left, right) = match right == Place::At(to) && left != to {
            true if op != IntOp::Subtract => (to, Place::At(left)),
            true => {
                self.copy(RDX.into(), right);
                (left, Place::At(RDX.into()))
            }
            false => (left, right),
        };
        self.copy(to, Place::At(left));
        let to = own(to);
        match op {
            IntOp::Add => with_operand!(self, add, to, right),
            IntOp::Subtract => with_operand!(self, sub, to, right),
            IntOp::And => with_operand!(self, and, to, right),
            IntOp::Or => with_operand!(self, or, to, right),
            IntOp::Xor => with_operand!(self, xor, to, right),
            _ => {
                let right = self.general(right);
                match op {
                    IntOp::Multiply => asm!(self; imul Rq(to), Rq(right)),
                    IntOp::Min => asm!(self; cmp Rq(to), Rq(right); cmovg Rq(to), Rq(right)),
                    IntOp::Max => asm!(self; cmp Rq(to), Rq(right); cmovl Rq(to), Rq(right)),
                    _ => asm!(self; cmp Rq(to), Rq(right); cmova Rq(to), Rq(right)),
                }
            }
        }
    }

    fn remainder(&mut self, to: Location, left: Location, right: Place) {
        self.copy(RAX.into(), Place::At(left));
        asm!(self; cqo);
        match right {
            Place::Constant(divisor) => with_pool!(self, divisor, idiv QWORD),
            _ => asm!(self; idiv Rq(number(right))),
        }
        self.copy(to, Place::At(RDX.into()));
    }
}

impl BackEnd for Machine {
    const GENERAL: &[Location] = &[1, 6, 7, 8, 9, 10, 11, 12, 13];
    const FLOATS: &[Location] = &[32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45];
    const KEPT: &[Location] = &[12, 13];
    const ARGUMENTS: [Location; 5] = [6, 2, 1, 8, 9];
    const VM: Location = 15;
    const FRAME: Location = 3;
    const SCRATCH: [Location; 2] = [RAX as Location, RDX as Location];
    const FLOAT_SCRATCH: Location = 46;

    fn new() -> Self {
        Self { code: VecAssembler::new(0), pool: Pool::new(), pool_uses: Vec::new() }
    }

    fn finish(self) -> Option<(Vec<u8>, Vec<u64>)> {
        let mut code = self.code.finalize().ok()?;
        for (end, index) in self.pool_uses {
            code[end - 4..end].copy_from_slice(&(-((end + 8 * (index + 1)) as i32)).to_le_bytes());
        }
        Some((code, self.pool.0))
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

    fn align_loop(&mut self) {
        // Prefixes make a few long no-ops of what would be many short ones.
        while !self.offset().is_multiple_of(16) {
            let prefixes = (15 - self.offset() % 16).min(2);
            (0..prefixes).for_each(|_| self.code.push(0x66));
            asm!(self; nop);
        }
    }

    fn start_entry(&mut self) {}

    fn copy(&mut self, to: Location, from: Place) {
        match (spill(to), from, from.location().and_then(spill)) {
            _ if from == Place::At(to) => {}
            (None, _, Some(from)) => self.load(Width::Full, to, from),
            (Some(_), Place::Constant(_), _) | (Some(_), _, Some(_)) => {
                let through = FIRST_FLOAT as Location + Location::from(XMM15);
                self.copy(through, from);
                self.copy(to, Place::At(through));
            }
            (Some(to), ..) => self.store(Width::Full, to, from),
            (None, Place::Constant(bits), _) => self.load_constant(to, bits),
            (None, ..) => match (is_float(to), from.location().is_some_and(is_float), own(to), number(from)) {
                (false, false, to, from) => asm!(self; mov Rq(to), Rq(from)),
                (false, true, to, from) => asm!(self; vmovq Rq(to), Rx(from)),
                (true, false, to, from) => asm!(self; vmovq Rx(to), Rq(from)),
                (true, true, to, from) => asm!(self; vmovaps Rx(to), Rx(from)),
            },
        }
    }

    fn load(&mut self, width: Width, to: Location, from: Address) {
        match (width, is_float(to), own(to)) {
            (_, true, to) => with_memory!(self, from, 8, [vmovsd Rx(to), QWORD] []),
            (Width::Full, _, to) => with_memory!(self, from, 8, [mov Rq(to), QWORD] []),
            (Width::Half, _, to) => with_memory!(self, from, 4, [mov Rd(to), DWORD] []),
            (Width::Short, _, to) => with_memory!(self, from, 2, [movzx Rd(to), WORD] []),
            (Width::Byte, _, to) => with_memory!(self, from, 1, [movzx Rd(to), BYTE] []),
        }
    }

    fn store(&mut self, width: Width, to: Address, from: Place) {
        let is_floating = from.location().is_some_and(is_float);
        match (width, if is_floating { number(from) } else { self.general(from) }) {
            (_, from) if is_floating => with_memory!(self, to, 8, [vmovsd QWORD] [, Rx(from)]),
            (Width::Full, from) => with_memory!(self, to, 8, [mov QWORD] [, Rq(from)]),
            (Width::Half, from) => with_memory!(self, to, 4, [mov DWORD] [, Rd(from)]),
            (Width::Short, from) => with_memory!(self, to, 2, [mov WORD] [, Rw(from)]),
            (Width::Byte, from) => with_memory!(self, to, 1, [mov BYTE] [, Rb(from)]),
        }
    }

    fn int(&mut self, op: IntOp, to: Location, left: Location, right: Place, overflow: Option<Label>) {
        let small = if let Place::Constant(bits) = right {
            i32::try_from(bits as i64).ok().filter(|&it| it != i32::MIN)
        } else {
            None
        };
        let (result, first) = (own(to), own(left));
        match (op, small) {
            (IntOp::Add | IntOp::Subtract, Some(small)) if to != left => {
                let address =
                    Address { base: left, index: None, offset: if op == IntOp::Add { small } else { -small } };
                with_memory!(self, address, 1, [lea Rq(result),] []);
            }
            (IntOp::Multiply, Some(small)) => asm!(self; imul Rq(result), Rq(first), DWORD small),
            (IntOp::ShiftLeft | IntOp::ShiftRight | IntOp::ShiftRightSigned, Some(count)) => {
                self.copy(to, Place::At(left));
                match op {
                    IntOp::ShiftLeft => asm!(self; shl Rq(result), BYTE count as i8),
                    IntOp::ShiftRight => asm!(self; shr Rq(result), BYTE count as i8),
                    _ => asm!(self; sar Rq(result), BYTE count as i8),
                }
            }
            (IntOp::ShiftLeft, _) => asm!(self; shlx Rq(result), Rq(first), Rq(number(right))),
            (IntOp::ShiftRight, _) => asm!(self; shrx Rq(result), Rq(first), Rq(number(right))),
            (IntOp::ShiftRightSigned, _) => asm!(self; sarx Rq(result), Rq(first), Rq(number(right))),
            (IntOp::Wrap, _) => asm!(self; movsxd Rq(result), Rd(first)),
            (IntOp::WrapUnsigned, _) => asm!(self; mov Rd(result), Rd(first)),
            (IntOp::Remainder, _) => self.remainder(to, left, right),
            (IntOp::MultiplyHigh, _) => {
                self.copy(RDX.into(), right);
                asm!(self; mulx Rq(result), Rq(result), Rq(first));
            }
            _ => self.in_place(op, to, left, right),
        }
        overflow.into_iter().for_each(|overflow| asm!(self; jo =>overflow));
    }

    fn float(&mut self, op: FloatOp, to: Location, left: Location, right: Place) {
        const SIGN: u64 = 1 << 63;
        let (to, left) = (own(to), own(left));
        macro_rules! binary {
            ($op:ident) => {
                match right {
                    Place::Constant(bits) => with_pool!(self, bits, $op Rx(to), Rx(left), QWORD),
                    _ => asm!(self; $op Rx(to), Rx(left), Rx(number(right))),
                }
            };
        }
        match op {
            FloatOp::Add => binary!(vaddsd),
            FloatOp::Subtract => binary!(vsubsd),
            FloatOp::Multiply => binary!(vmulsd),
            FloatOp::Divide => binary!(vdivsd),
            FloatOp::Min => binary!(vminsd),
            FloatOp::Max => binary!(vmaxsd),
            FloatOp::Negate | FloatOp::Abs => match (op, self.floating(Place::Constant(SIGN))) {
                (FloatOp::Negate, sign) => asm!(self; vxorpd Rx(to), Rx(sign), Rx(left)),
                (_, sign) => asm!(self; vandnpd Rx(to), Rx(sign), Rx(left)),
            },
            FloatOp::Sqrt => asm!(self; vsqrtsd Rx(to), Rx(left), Rx(left)),
            FloatOp::Floor => asm!(self; vroundsd Rx(to), Rx(left), Rx(left), 9),
            FloatOp::Ceil => asm!(self; vroundsd Rx(to), Rx(left), Rx(left), 10),
            FloatOp::Trunc => asm!(self; vroundsd Rx(to), Rx(left), Rx(left), 11),
        }
    }

    fn int_to_float(&mut self, to: Location, from: Location) {
        // The conversion would otherwise wait for what the register held before.
        asm!(self; vxorps xmm15, xmm15, xmm15; vcvtsi2sd Rx(own(to)), xmm15, Rq(own(from)));
    }

    fn float_to_int(&mut self, exactness: Exactness, to: Location, from: Location, inexact: Option<Label>) {
        let (to, from) = (own(to), own(from));
        asm!(self; vcvttsd2si Rq(to), Rx(from));
        let Some(inexact) = inexact else { return };
        match exactness {
            // What is out of range gives the least integer, which alone overflows here.
            Exactness::Cut => return asm!(self; cmp Rq(to), BYTE 1; jo =>inexact),
            Exactness::Small => asm!(self; vxorps xmm15, xmm15, xmm15; vcvtsi2sd xmm15, xmm15, Rd(to)),
            _ => asm!(self; vxorps xmm15, xmm15, xmm15; vcvtsi2sd xmm15, xmm15, Rq(to)),
        }
        asm!(self; vxorps xmm15, xmm15, Rx(from); vmovq rax, xmm15; test rax, rax; jnz =>inexact);
    }

    fn jump(&mut self, target: Label) {
        asm!(self; jmp =>target);
    }

    fn branch(&mut self, test: Test, answer: bool, left: Location, right: Place, target: Label) {
        let left = own(left);
        match (test, right) {
            (Test::FloatEqual | Test::FloatLess | Test::FloatLessEqual, _) => {
                let right = self.floating(right);
                asm!(self; vucomisd Rx(right), Rx(left));
            }
            (Test::Overlap, _) => {
                let right = self.general(right);
                asm!(self; test Rq(left), Rq(right));
            }
            (Test::Equal, Place::Constant(0)) => asm!(self; test Rq(left), Rq(left)),
            _ => with_operand!(self, cmp, left, right),
        }
        match (test, answer) {
            (Test::Equal, true) | (Test::Overlap, false) => asm!(self; je =>target),
            (Test::Equal, false) | (Test::Overlap, true) => asm!(self; jne =>target),
            (Test::Less, true) => asm!(self; jl =>target),
            (Test::Less, false) => asm!(self; jge =>target),
            (Test::LessEqual, true) => asm!(self; jle =>target),
            (Test::LessEqual, false) => asm!(self; jg =>target),
            (Test::Below, true) | (Test::FloatLessEqual, false) => asm!(self; jb =>target),
            (Test::Below, false) | (Test::FloatLessEqual, true) => asm!(self; jae =>target),
            (Test::FloatLess, true) => asm!(self; ja =>target),
            (Test::FloatLess, false) => asm!(self; jbe =>target),
            (Test::FloatEqual, false) => asm!(self; jne =>target; jp =>target),
            (Test::FloatEqual, true) => {
                let unordered = self.label();
                asm!(self; jp BYTE =>unordered; je =>target; =>unordered);
            }
        }
    }

    fn branch_if_nan(&mut self, float: Location, target: Label) {
        asm!(self; vucomisd Rx(own(float)), Rx(own(float)); jp =>target);
    }

    fn branch_if_byte(&mut self, offset: usize, value: u8, target: Label) {
        asm!(self; cmp BYTE [r15 + offset as i32], BYTE value as i8; je =>target);
    }

    fn spend(&mut self, fuel: u32, overdrawn: Label) {
        with_operand!(self, sub, 14u8, Place::Constant(fuel.into()));
        asm!(self; jl =>overdrawn);
    }

    fn change_depth(&mut self, change: i32) {
        asm!(self; add DWORD [r15 + offsets::DEPTH_LEFT as i32], DWORD change);
    }

    fn call(&mut self, target: Result<Location, Label>, distance: u32) {
        with_operand!(self, add, 3u8, Place::Constant(distance.into()));
        match target {
            Ok(address) => asm!(self; call Rq(own(address))),
            Err(label) => asm!(self; call =>label),
        }
        with_operand!(self, sub, 3u8, Place::Constant(distance.into()));
    }

    fn jump_to(&mut self, address: Place) {
        match address {
            Place::Constant(address) => with_pool!(self, address, jmp QWORD),
            _ => asm!(self; jmp Rq(number(address))),
        }
    }

    fn give_back(&mut self) {
        asm!(self; ret);
    }

    fn call_helper(&mut self, address: usize) {
        with_pool!(self, address as u64, mov rax, QWORD);
        with_pool!(self, Thunks::new().helper as u64, call QWORD);
    }

    fn stop(&mut self, number: u32, stopper: Label) {
        asm!(self; mov eax, DWORD number as i32; call =>stopper);
    }

    fn stopper(&mut self) {
        asm!(self; mov rdx, QWORD [rip + 0]);
        self.pool_uses.push((self.code.offset().0, Pool::ROUTINE));
        self.jump_to(Place::Constant(Thunks::new().stop as u64));
    }
}
