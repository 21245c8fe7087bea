//! Writing execution code.

use crate::bytecode::{self, Register, Target};
use crate::heap::{Allocated, Heap, HeapVec, Uncounted, Value};
use crate::vm::exec::code::{Address, Code, Entrance, Handler, Ip, Word};
use crate::vm::exec::global_uses::GlobalUses;
use crate::vm::exec::handlers::{Caches, Kind};

/// An operand as a handler takes it.
#[derive(Clone, Copy)]
pub struct Input {
    pub kind: Kind,
    /// The register; for a fused load, the one that it writes.
    pub short: Register,
    pub word: Option<u64>,
}

impl Input {
    pub fn register(register: Register) -> Self {
        Self { kind: Kind::Register, short: register, word: None }
    }

    pub fn constant(value: Value) -> Self {
        Self { kind: Kind::Constant, short: 0, word: Some(value.bits()) }
    }

    pub fn is_load(&self) -> bool {
        !matches!(self.kind, Kind::Register | Kind::Accumulator | Kind::Constant)
    }
}

pub struct Emitter {
    words: HeapVec<Word>,
    origins: HeapVec<u32>,
    addresses: HeapVec<Address>,
    held: HeapVec<Value>,
    /// Words that hold a portable target, to be replaced by its address.
    targets: HeapVec<usize>,
    /// For a function of an environment: the words through which it reads and calls globals.
    global_uses: Option<HeapVec<usize>>,
    /// The portable instruction that what is emitted stands for.
    origin: u32,
    /// The register that the accumulator mirrors.
    pub accumulator: Option<Register>,
}

impl Emitter {
    pub fn new(heap: &Heap, source: &bytecode::Function, lists_global_uses: bool) -> Allocated<Self> {
        let (mut words, mut origins, mut addresses) = (heap.vector(), heap.vector(), heap.vector());
        let frame_bytes = (super::frame_slots(source) * size_of::<Value>()) as u32;
        words.push(Word::of(Entrance { fuel: source.entry_fuel() as u32, frame_bytes }))?;
        origins.push(0)?;
        addresses.resize(source.code.len(), Address { offset: Address::FUSED, accumulator: 0 })?;
        Ok(Self {
            words,
            origins,
            addresses,
            held: heap.vector(),
            targets: heap.vector(),
            global_uses: lists_global_uses.then(|| heap.vector()),
            origin: 0,
            accumulator: None,
        })
    }

    /// What is emitted next stands for the portable instructions from `pc` up to the next one started.
    pub fn start(&mut self, pc: usize) {
        self.addresses[pc] = Address { offset: self.words.len() as u32, accumulator: self.accumulator.unwrap_or(0) };
        self.origin = pc as u32;
    }

    pub fn word(&mut self, word: u64) -> Allocated<()> {
        self.operand(word)
    }

    pub fn words(&mut self, words: impl IntoIterator<Item = u64>) -> Allocated<()> {
        words.into_iter().try_for_each(|word| self.word(word))
    }

    /// A word that the handler reads as a `T`.
    pub fn operand<T: Copy>(&mut self, operand: T) -> Allocated<()> {
        self.words.push(Word::of(operand))?;
        self.origins.push(self.origin)
    }

    pub fn head(&mut self, handler: Handler, shorts: [u16; 4]) -> Allocated<()> {
        self.operand(handler)?;
        self.operand(shorts)
    }

    /// An instruction, or the start of one, with a destination and inputs.
    pub fn instruction(&mut self, handler: Handler, dst: Option<Register>, inputs: &[Input]) -> Allocated<()> {
        let mut shorts = [dst.unwrap_or(0), 0, 0, 0];
        shorts[1..].iter_mut().zip(inputs).for_each(|(short, input)| *short = input.short);
        self.head(handler, shorts)?;
        for input in inputs {
            if input.kind == Kind::Global {
                self.note_global_use()?;
            }
            self.words(input.word)?;
        }
        let overwritten = inputs.iter().any(|input| input.is_load() && Some(input.short) == self.accumulator);
        self.accumulator = dst.or(self.accumulator.filter(|_| !overwritten));
        Ok(())
    }

    /// The next word is the address of a global that is read or called.
    pub fn note_global_use(&mut self) -> Allocated<()> {
        self.global_uses.iter_mut().try_for_each(|uses| uses.push(self.words.len()))
    }

    pub fn target(&mut self, target: Target) -> Allocated<()> {
        self.targets.push(self.words.len())?;
        self.word(target.into())
    }

    /// The end of a jump: its target and, if it goes backward, its fuel.
    pub fn jump(&mut self, from: usize, target: Target) -> Allocated<()> {
        self.target(target)?;
        self.words(Some(bytecode::Function::jump_fuel(from as Target, target)).filter(|&fuel| fuel != 0))
    }

    /// Keeps a value alive as long as the code.
    pub fn hold(&mut self, value: impl Into<Value>) -> Allocated<()> {
        self.held.push(value.into())
    }

    pub fn finish(mut self, heap: &mut Heap) -> Allocated<Code> {
        #[cfg(debug_assertions)]
        for index in (1..self.words.len()).rev().filter(|&index| self.origins[index - 1] == self.origins[index]) {
            let next = self.words[index];
            self.words[index - 1].precede(next);
        }
        let start = Ip::new(self.words.as_mut_ptr().cast());
        for &offset in self.targets.iter() {
            let address = self.addresses[start.skip(offset).word::<u64>(0) as usize];
            start.skip(offset).set_word(0, start.skip(address.offset as usize));
        }
        let Self { words, origins, addresses, held, global_uses, .. } = self;
        let mut code = Code {
            _words: words,
            start,
            origins,
            addresses,
            held,
            #[cfg(jit)]
            profile: Default::default(),
            caches: Caches::new_in(Uncounted(heap.memory())).into(),
        };
        if let Some(offsets) = global_uses.filter(|offsets| !offsets.is_empty()) {
            GlobalUses::add_to(&mut code, &offsets, heap)?;
        }
        Ok(code)
    }
}
