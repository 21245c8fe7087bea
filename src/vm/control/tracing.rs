//! Where an error happened: the script frames that were running.
//!
//! Raising an error does not look at the stack, since most errors that are raised often are caught without anybody
//! asking. It is *located* later, but always before its frames are gone or the host sees it.

use std::collections::VecDeque;

use super::catching::Catcher;
use crate::bytecode::Position;
use crate::heap::Gc;
use crate::support::quotation::quoted;
use crate::vm::exec::stack::Activation;
use crate::vm::{ErrorKind, Function, ScriptError, TraceFrame, Vm, notes};

/// The function of a frame that traces show. They pass over the part of the library that is written in Zym.
fn shown_function(activation: &Activation) -> Option<Gc<Function>> {
    activation.function().filter(|function| !function.unit.program().is_library)
}

fn position_of(function: &Function, pc: u32) -> Position {
    function.source().positions.get(pc as usize).copied().unwrap_or_default()
}

fn trace_frame((function, pc): (Gc<Function>, u32)) -> TraceFrame {
    let position = position_of(&function, pc);
    let unnamed: &[u8] = if function.id == function.unit.program().main { b"<script>" } else { b"<anon>" };
    let text = |bytes| quoted(bytes).into_owned();
    TraceFrame {
        function: text(function.name().unwrap_or(unnamed)),
        file: position.file.map(|file| text(function.unit.text(file))),
        line: position.line,
        column: position.column,
        length: position.length,
    }
}

impl Vm {
    fn activations(&self) -> impl Iterator<Item = Activation<'_>> {
        self.is_running().then(|| self.stack.activations()).into_iter().flatten()
    }

    /// Gives the error in flight its frames, as many as whoever is to get it will look at. Returns whether a script
    /// is waiting to catch it.
    pub(in crate::vm) fn locate_error(&mut self) -> bool {
        let (catcher, passed) = self.find_catcher();
        self.locate_error_for(catcher, passed);
        catcher.is_some()
    }

    /// As [`Self::locate_error`], for an error that no script will get the chance to catch.
    pub(in crate::vm) fn locate_error_in_full(&mut self) {
        self.locate_error_for(None, 0);
    }

    /// `passed` frames were looked at to find the catcher.
    fn locate_error_for(&mut self, catcher: Option<Catcher>, mut passed: usize) {
        if self.error.as_ref().is_some_and(|error| !error.is_located()) {
            let (wanted, shows_outer) = match catcher {
                Some(catcher) if catcher.wants_trace() => (ScriptError::CAUGHT_FRAMES, false),
                Some(catcher) if !catcher.is_under_native => (1, false),
                _ => (ScriptError::INNER_FRAMES, true),
            };
            let activations = self.activations().inspect(|_| passed += 1);
            let mut shown = activations.filter_map(|activation| Some((shown_function(&activation)?, activation.pc)));
            let mut frames: Vec<_> = shown.by_ref().take(wanted).map(trace_frame).collect();
            let (mut outer, mut omitted) = (VecDeque::new(), 0);
            while let Some(frame) = shows_outer.then(|| shown.next()).flatten() {
                if outer.len() == ScriptError::OUTER_FRAMES {
                    outer.pop_front();
                    omitted += 1;
                }
                outer.push_back(frame);
            }
            drop(shown);
            frames.extend(outer.into_iter().map(trace_frame));
            let (notes, read) = catcher.is_none().then(|| self.notes_for_error()).flatten().unwrap_or_default();
            passed += read;
            if let Some(error) = &mut self.error {
                error.set_frames(frames, omitted);
                error.notes = notes;
            }
        }
        // A native that recovers from errors, or a script that catches them, could have this done over and over.
        if catcher.is_some() || !self.may_interrupt() {
            self.charge_later(passed);
        }
    }

    /// The notes for the error in flight, and the length of the code that was read to find them.
    fn notes_for_error(&self) -> Option<(Vec<String>, usize)> {
        let error = self.error.as_ref().filter(|error| error.kind == ErrorKind::Runtime)?;
        let activation = self.activations().find(|activation| activation.function().is_some())?;
        let function = shown_function(&activation)?;
        let notes = notes::explain(function.unit.program(), function.source(), activation.pc, &error.message);
        Some((notes, function.source().code.len()))
    }

    /// The innermost function that traces show, and where in the source it is.
    pub(super) fn running_position(&self) -> Option<(Gc<Function>, Position)> {
        let (function, pc) = self.activations().find_map(|it| Some((shown_function(&it)?, it.pc)))?;
        Some((function, position_of(&function, pc)))
    }

    /// Whether a script's frame is under the native that is running, or that has suspended the newest run.
    pub(in crate::vm) fn is_called_by_script(&self) -> bool {
        self.stack.activations().any(|activation| activation.function().is_some())
    }

    /// The first frame that an error would have if it were raised now.
    pub fn running_frame(&self) -> Option<TraceFrame> {
        self.activations().find_map(|activation| Some(trace_frame((shown_function(&activation)?, activation.pc))))
    }

    /// The source file of the instruction that is running, if its code says.
    pub fn running_file<'a>(&self) -> Option<&'a [u8]> {
        let (function, position) = self.running_position()?;
        Some(function.unit.get().text(position.file?))
    }
}
