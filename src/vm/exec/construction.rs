//! Calling a class.
//!
//! ```text
//! ... | Constructing: init, instance | Waiting: this, arguments | Initialising | the initialiser's frame
//! ```
//!
//! The frame of the call becomes a [`Special::Constructing`] one, which keeps the instance to give in place of what
//! `init` returns. The arguments wait above it, in what becomes the frame of `init` once the initialisers have run.

use super::call::Site;
use super::handlers;
use super::stack::{HEADER, SPECIAL_SPAN, Special};
use crate::heap::{Gc, Value};
use crate::vm::{Arity, Class, ClassVersion, Outcome, OverloadSet, Vm};

impl Vm {
    /// Starts the call of a class whose link and arguments are the top frame.
    #[inline(never)]
    pub(super) fn construct(&mut self, class: Gc<Class>, site: Option<Site>) -> Outcome<()> {
        let (version, count) = (class.version(), self.arg_count());
        if !version.accepts(count) {
            let (name, wanted) = (class.name.quoted(), Arity::of(version.init).map(Arity::without_receiver));
            return Err(match wanted.or(version.init.is_null().then_some(Arity::exactly(0))) {
                Some(wanted) => self.error(format_args!("{name}() takes {wanted}, not {count}")),
                None => self.error(format_args!("No {name}() takes {}", Arity::exactly(count))),
            });
        }
        self.charge((version.starts.len() / 64) as u64)?;
        self.collection_point();
        self.make_room(count + 1)?;
        let instance = self.retrying(|vm| Ok(version.blank_instance::<false>(&mut vm.heap)?))?.into();
        self.insert_receiver(instance);
        let init = OverloadSet::select(version.init, count + 1).map(|init| self.newest(init)).unwrap_or(Value::NULL);
        if let Some(closure) = init.as_closure() {
            self.stack.frame().set_callee(init);
            let lent = self.prepare_arguments(closure, site.map(Site::with_receiver))?;
            self.lend(lent)?;
        }
        let slots = self.arg_count();
        self.make_room(SPECIAL_SPAN + slots)?;
        let (frame, above) = (self.stack.frame(), self.stack.frame().above(SPECIAL_SPAN));
        above.copy_from(frame, slots);
        above.set_link(handlers::INIT_RETURNS.ip());
        above.set_callee(Special::Waiting);
        frame.set_callee(Special::Constructing);
        frame.set(0usize, init);
        frame.set(1usize, instance);
        self.stack.set_unstarted(above, slots);
        self.initialise_from(if version.has_initialisers { 0 } else { usize::MAX })
    }

    /// The initialiser of a field has returned to the frame that is on top.
    pub(super) fn store_initial_value(&mut self) -> Outcome<()> {
        let top = self.stack.frame();
        let (waiting, index) = (top.below(top.distance()), top.progress() as usize);
        if let Some(instance) = waiting.below(SPECIAL_SPAN).get(1usize).as_record() {
            instance.set(&mut self.heap, index, top.get(0usize));
        }
        self.stack.set_unstarted(waiting, top.distance() - HEADER);
        self.initialise_from(index + 1)
    }

    /// Goes on with the first initialiser from this field on, or else with `init`, whose arguments are the top frame.
    fn initialise_from(&mut self, field: usize) -> Outcome<()> {
        let constructing = self.stack.frame().below(SPECIAL_SPAN);
        let (init, instance) = (constructing.get(0usize), constructing.get(1usize));
        let initialisers = ClassVersion::of(instance).expect("it was made from a class").initialisers;
        let mut later = (field..initialisers.len()).filter_map(|index| Some((index, initialisers.get(index)?)));
        if let Some((index, initialiser)) = later.find(|(_, initialiser)| !initialiser.is_null()) {
            let distance = self.arg_count() + HEADER;
            self.make_room(distance + SPECIAL_SPAN)?;
            self.stack.push_pause(Special::Initialising, distance, index as u32);
            self.stack.call_above(handlers::INITIALISER_RETURNS.ip(), initialiser, 0);
            return Ok(());
        }
        let Some(closure) = init.as_closure() else {
            self.stack.deliver(Value::NULL);
            return Ok(());
        };
        self.stack.frame().set_callee(init);
        self.enter_prepared(closure)
    }
}
