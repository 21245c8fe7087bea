//! The instructions of the function being compiled, with their positions and jump targets.

use crate::bytecode::*;
use crate::support::budget::Budget;
use crate::syntax::Locator;
use crate::syntax::ast::Span;

/// A place to jump to. Until the function is finished, jumps name labels and not instructions.
#[derive(Clone, Copy)]
pub struct Label(pub Target);

#[derive(Clone, Copy, Default)]
struct LabelState {
    position: Target,
    used: bool,
}

pub struct Code<'a> {
    /// Its tables are reused for every function.
    function: Function,
    /// Whether the next instruction can run. If not, it is dropped.
    pub reachable: bool,
    labels: Vec<LabelState>,
    /// The position of the label bound last.
    last_bound: Option<Target>,
    jumps: Vec<Target>,
    /// The argument reads whose call is yet to come, as indexes into the function's.
    waiting_reads: Vec<u32>,
    /// What catches errors in the code that is being emitted, with the start of its present range. Its target is a label.
    catch: Option<Catch>,
    variables: Vec<LocalVariable>,
    /// Indexes into `variables`: those in scope, and those that have left it since the last instruction.
    open_variables: Vec<u32>,
    just_closed: Vec<u32>,
    /// Finds positions, with the string of each file; absent without line information.
    origins: Option<(Locator<'a>, Vec<Option<StringId>>)>,
    position: Position,
    /// What it refuses is dropped.
    budget: &'a Budget,
}

fn append<T: Copy>(pool: &mut Vec<T>, entries: &[T], budget: &Budget) -> Run {
    if !budget.take_growth(pool, entries.len()) {
        return Run { start: 0, len: 0 };
    }
    pool.extend_from_slice(entries);
    Run { start: (pool.len() - entries.len()) as u32, len: entries.len() as u32 }
}

/// Leaves `table` empty, with its capacity.
fn take_exact<T: Copy>(table: &mut Vec<T>) -> Vec<T> {
    if table.is_empty() {
        return Vec::new();
    }
    let exact = table.to_vec();
    table.clear();
    exact
}

impl<'a> Code<'a> {
    pub fn new(origins: Option<(Locator<'a>, Vec<Option<StringId>>)>, budget: &'a Budget) -> Self {
        Code {
            function: Function::default(),
            reachable: true,
            labels: Vec::new(),
            last_bound: None,
            jumps: Vec::new(),
            waiting_reads: Vec::new(),
            catch: None,
            variables: Vec::new(),
            open_variables: Vec::new(),
            just_closed: Vec::new(),
            origins,
            position: Position::default(),
            budget,
        }
    }

    /// Sets the position of the instructions that follow.
    #[inline]
    pub fn at(&mut self, span: Span) {
        if let Some((locator, files)) = &mut self.origins {
            let found = locator.locate(span.start);
            let length = if locator.is_verbatim() { span.end - span.start } else { 1 };
            self.position =
                Position { file: files[found.file as usize], line: found.line, column: found.column, length };
        }
    }

    pub fn position(&self) -> Position {
        self.position
    }

    #[inline(never)]
    pub fn emit(&mut self, instruction: Instruction) {
        self.push(instruction);
    }

    /// With room in both tables, which is usual, this makes no call.
    #[inline(always)]
    fn push(&mut self, instruction: Instruction) {
        let Function { code, positions, .. } = &mut self.function;
        if !self.reachable || code.len() == code.capacity() || positions.len() == positions.capacity() {
            return self.push_slowly(instruction);
        }
        positions.push(self.position);
        code.push(instruction);
        self.reachable = instruction.falls_through();
    }

    #[inline(never)]
    fn push_slowly(&mut self, instruction: Instruction) {
        if self.reachable && self.has_room() {
            self.function.code.push(instruction);
            if self.origins.is_some() {
                self.function.positions.push(self.position);
            }
            self.reachable = instruction.falls_through();
        }
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        /// The tables of labels and jumps keep in step with the code.
        const BYTES_EACH: usize = size_of::<(Instruction, Position, LabelState, Target)>();
        let code = &self.function.code;
        code.len() < code.capacity() || self.budget.take(code.len().max(4) * BYTES_EACH)
    }

    /// Emits an instruction that can fail.
    #[inline(never)]
    pub fn emit_at(&mut self, span: Span, instruction: Instruction) {
        self.at(span);
        self.push(instruction);
    }

    #[inline(always)]
    pub fn label(&mut self) -> Label {
        self.labels.push(LabelState::default());
        Label(self.labels.len() as Target - 1)
    }

    /// Emits the jump that `make` builds around the target.
    #[inline]
    pub fn jump_with(&mut self, label: Label, make: impl FnOnce(Target) -> Instruction) {
        if self.reachable && !self.budget.is_short() {
            self.labels[label.0 as usize].used = true;
            self.jumps.push(self.function.code.len() as Target);
            self.emit(make(label.0));
        }
    }

    pub fn jump(&mut self, label: Label) {
        self.jump_with(label, |target| Instruction::Jump { target });
    }

    /// Jumps over the body of a loop that comes next, and that a jump back will reach.
    pub fn enter_loop_at(&mut self, test: Label) {
        let reachable = self.reachable;
        self.jump(test);
        self.reachable = reachable;
    }

    /// Puts `label` before the next instruction.
    pub fn bind(&mut self, label: Label) {
        let code = &mut self.function.code;
        let is_needless = matches!(code.last(), Some(&Instruction::Jump { target }) if target == label.0);
        if is_needless && self.last_bound != Some(code.len() as Target) {
            code.pop();
            self.function.positions.pop();
            self.jumps.pop();
            for &index in self.just_closed.iter().chain(self.open_variables.last()) {
                let variable = &mut self.variables[index as usize];
                (variable.start, variable.end) =
                    (variable.start.min(code.len() as Target), variable.end.min(code.len() as Target));
            }
        }
        let state = &mut self.labels[label.0 as usize];
        state.position = code.len() as Target;
        self.last_bound = Some(state.position);
        self.reachable |= state.used;
    }

    /// Sets what catches errors in the instructions that follow, and gives what did until now.
    pub fn catch_with(&mut self, catch: Option<Catch>) -> Option<Catch> {
        let here = self.function.code.len() as Target;
        let previous = std::mem::replace(&mut self.catch, catch.map(|catch| Catch { start: here, ..catch }));
        if let Some(range) = previous.filter(|range| range.start < here) {
            self.labels[range.target as usize].used = true;
            append(&mut self.function.catches, &[Catch { end: here, ..range }], self.budget);
        }
        // No instruction before this point may be taken back.
        self.last_bound = Some(here);
        previous
    }

    pub fn is_catching(&self) -> bool {
        self.catch.is_some()
    }

    /// Notes that a variable is in scope from the next instruction on.
    pub fn open_variable(&mut self, name: VariableNameId, register: Register, is_reference: bool, is_constant: bool) {
        let start = self.function.code.len() as Target;
        self.open_variables.push(self.variables.len() as u32);
        self.variables.push(LocalVariable { name, register, start, end: start, is_reference, is_constant });
    }

    pub fn open_variables(&self) -> u32 {
        self.open_variables.len() as u32
    }

    /// Notes that all but the first `kept` variables leave their scope here.
    #[inline]
    pub fn close_variables(&mut self, kept: u32) {
        let here = self.function.code.len() as Target;
        while self.open_variables.len() > kept as usize
            && let Some(index) = self.open_variables.pop()
        {
            if self.just_closed.last().is_some_and(|&last| self.variables[last as usize].end != here) {
                self.just_closed.clear();
            }
            self.variables[index as usize].end = here;
            self.just_closed.push(index);
        }
    }

    pub fn take_variables(&mut self) -> Vec<LocalVariable> {
        self.close_variables(0);
        self.just_closed.clear();
        take_exact(&mut self.variables)
    }

    pub fn operands(&mut self, operands: &[Operand]) -> Run {
        append(&mut self.function.operands, operands, self.budget)
    }

    pub fn captures(&mut self, captures: &[Capture]) -> Run {
        append(&mut self.function.captures, captures, self.budget)
    }

    pub fn arguments(&mut self, arguments: &[Argument]) -> Run {
        append(&mut self.function.arguments, arguments, self.budget)
    }

    pub fn place(&mut self, place: Place) -> PlaceId {
        append(&mut self.function.places, &[place], self.budget).start
    }

    pub fn call(&mut self, site: CallSite) -> CallId {
        append(&mut self.function.calls, &[site], self.budget).start
    }

    /// Notes that the last instruction reads the argument at `position` of a call that is yet to come.
    pub fn note_argument_read(&mut self, position: u8) {
        if self.reachable && !self.budget.is_short() {
            let read = ArgumentRead { at: self.function.code.len() as Target - 1, call: 0, position };
            self.waiting_reads.push(append(&mut self.function.argument_reads, &[read], self.budget).start);
        }
    }

    pub fn waiting_reads(&self) -> u32 {
        self.waiting_reads.len() as u32
    }

    /// The next instruction is the call for which the reads from `first` on wait.
    #[inline(always)]
    pub fn give_reads_their_call(&mut self, first: u32) {
        while self.waiting_reads.len() > first as usize
            && let Some(index) = self.waiting_reads.pop()
            && let Some(read) = self.function.argument_reads.get_mut(index as usize)
        {
            read.call = self.function.code.len() as Target;
        }
    }

    /// Gives the tables of the function, and makes ready for the next.
    pub fn finish(&mut self) -> Function {
        let function = &mut self.function;
        if !self.budget.take(function.table_bytes()) {
            (*function, self.reachable) = (Function::default(), true);
            self.jumps.clear();
        }
        // Last first, so that a forward jump finds the jumps after it already resolved.
        while let Some(from) = self.jumps.pop() {
            let mut jump = function.code[from as usize];
            if let Some(target) = jump.target_mut() {
                *target = self.labels[*target as usize].position;
                // A backward jump is charged for, so none is skipped or made.
                if *target > from
                    && let Instruction::Jump { target: next } = function.code[*target as usize]
                    && next > *target
                {
                    *target = next;
                }
            }
            function.code[from as usize] = jump;
        }
        function.catches.iter_mut().for_each(|catch| catch.target = self.labels[catch.target as usize].position);
        self.labels.clear();
        (self.reachable, self.last_bound) = (true, None);
        Function {
            code: take_exact(&mut function.code),
            positions: take_exact(&mut function.positions),
            operands: take_exact(&mut function.operands),
            captures: take_exact(&mut function.captures),
            places: take_exact(&mut function.places),
            calls: take_exact(&mut function.calls),
            arguments: take_exact(&mut function.arguments),
            catches: take_exact(&mut function.catches),
            argument_reads: take_exact(&mut function.argument_reads),
            ..Function::default()
        }
    }
}
