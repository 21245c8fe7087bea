//! Watching: running on the slow path for a while, to take feedback.

use crate::bytecode::Target;
use crate::heap::Gc;
use crate::vm::exec::handlers;
use crate::vm::{Function, Vm};

impl Vm {
    /// Runs up to `steps` instructions from `pc` of the top frame, through calls and returns, and leaves the VM ready
    /// to go on. Gives how many it ran.
    pub(super) fn watch_steps(&mut self, function: Gc<Function>, pc: Target, steps: u32) -> u32 {
        let mut next = Some((function, pc));
        for step in 0..steps {
            let Some((function, pc)) = next.take().or_else(|| self.next_instruction()) else { return step };
            if let Some(profile) = self.profile_of(function) {
                profile.change_site(pc, |site| self.take_feedback(function, pc, site));
            }
            match self.run_instruction(function, pc, None) {
                Ok(true) => next = Some((function, pc + 1)),
                outcome => self.settle(outcome.map(drop)),
            }
        }
        if let Some((function, pc)) = next {
            let outcome = self.go_on_at(function, pc);
            self.settle(outcome);
        }
        steps
    }

    /// Where the VM goes on, after any work that lies between frames. `None` leaves that to the handlers.
    fn next_instruction(&mut self) -> Option<(Gc<Function>, Target)> {
        self.tier.active()?;
        while let Some(outcome) = handlers::run_stub(self) {
            self.settle(outcome);
        }
        let function = self.running_function()?;
        let code = function.get().lowered()?;
        let ip = code.ordinary(self.stack.ip());
        let pc = code.contains(ip).then(|| code.origin(ip))?;
        (code.address(pc)?.0 == ip).then_some((function, pc))
    }
}
