//! Where an error happened: the script frames that were running.

use std::collections::VecDeque;

use crate::support::quotation::quoted;
use crate::vm::exec::stack::Activation;
use crate::vm::{ErrorKind, ScriptError, TraceFrame, Vm};

fn trace_frame(activation: Activation) -> Option<TraceFrame> {
    let function = activation.function()?;
    let position = function.source().positions.get(activation.pc as usize).copied().unwrap_or_default();
    let unnamed: &[u8] = if function.id == function.unit.program().main { b"<script>" } else { b"<anon>" };
    let text = |bytes| quoted(bytes).into_owned();
    Some(TraceFrame {
        function: text(function.name().unwrap_or(unnamed)),
        file: position.file.map(|file| text(function.unit.text(file))),
        line: position.line,
        column: position.column,
        length: position.length,
    })
}

impl Vm {
    fn activations(&self) -> impl Iterator<Item = Activation<'_>> {
        self.is_running().then(|| self.stack.activations()).into_iter().flatten()
    }

    /// The frames to show for an error of this kind, innermost first, and how many are left out between them.
    pub(in crate::vm) fn trace_for(&self, kind: ErrorKind) -> (Vec<TraceFrame>, usize) {
        let mut scripts = self.activations().filter(|activation| activation.function().is_some());
        // A `pcall` asks only where the error was raised.
        let caught = kind.is_catchable() && self.is_running() && self.catcher().is_some();
        let wanted = if caught { 1 } else { ScriptError::INNER_FRAMES };
        let mut frames: Vec<_> = scripts.by_ref().take(wanted).filter_map(trace_frame).collect();
        let (mut outer, mut omitted) = (VecDeque::new(), 0);
        for activation in scripts.take_while(|_| !caught) {
            if outer.len() == ScriptError::OUTER_FRAMES {
                outer.pop_front();
                omitted += 1;
            }
            outer.push_back(activation);
        }
        frames.extend(outer.into_iter().filter_map(trace_frame));
        (frames, omitted)
    }

    /// The notes for an error that is being raised. One that a script will catch has none.
    pub(in crate::vm) fn notes_for(&self, kind: ErrorKind, message: &[u8]) -> Vec<String> {
        if kind != ErrorKind::Runtime || !self.is_running() || self.catcher().is_some() {
            return Vec::new();
        }
        let innermost = self.activations().find_map(|activation| Some((activation.function()?, activation.pc)));
        innermost.map_or_else(Vec::new, |(function, pc)| {
            crate::vm::notes::explain(function.unit.program(), function.source(), pc, message)
        })
    }

    /// The source file of the instruction that is running, if its code says.
    pub fn running_file<'a>(&self) -> Option<&'a [u8]> {
        let activation = self.activations().next()?;
        let function = activation.function()?.get();
        Some(function.unit.get().text(function.source().positions.get(activation.pc as usize)?.file?))
    }
}
