//! Calling a class.
//!
//! ```text
//! ... | Constructing: init, instance | Waiting: this, arguments, version | Initialising | the initialiser's frame
//! ```
//!
//! The frame of the call becomes a [`Special::Constructing`] one, which keeps the instance to give in place of what
//! `init` returns. The arguments wait above it, in what becomes the frame of `init` once the initialisers have run.

use super::call::Site;
use super::handlers;
use super::stack::{HEADER, SPECIAL_SPAN, Special};
use crate::heap::{Gc, Key, Value};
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
        let init = OverloadSet::select(version.init, count + 1)
            .map(|init| self.newest_for(init, count + 1))
            .unwrap_or(Value::NULL);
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
        self.initialise_from(version, if version.has_initialisers { 0 } else { usize::MAX })
    }

    /// The initialiser of a field has returned to the frame that is on top.
    pub(super) fn store_initial_value(&mut self) -> Outcome<()> {
        let top = self.stack.frame();
        let (waiting, index) = (top.below(top.distance()), top.progress() as usize);
        let count = top.distance() - HEADER - 1;
        let version: Gc<ClassVersion> = waiting.get(count).downcast().expect("it was put after the arguments");
        if let Some(instance) = waiting.below(SPECIAL_SPAN).get(1usize).as_record() {
            // A hot reload may have changed the instance's fields while the initialiser ran.
            let by_name = || instance.ty().index_of_key(Key::of_string(version.ty.member_name(index)?));
            let field = if instance.ty() == version.ty { Some(index) } else { by_name() };
            field.into_iter().for_each(|field| _ = instance.set(&mut self.heap, field, top.get(0usize)));
        }
        self.stack.set_unstarted(waiting, count);
        self.initialise_from(version, index + 1)
    }

    /// Goes on with the first initialiser from this field on, or else with `init`, whose arguments are the top frame.
    fn initialise_from(&mut self, version: Gc<ClassVersion>, field: usize) -> Outcome<()> {
        let (init, initialisers) = (self.stack.frame().below(SPECIAL_SPAN).get(0usize), version.initialisers);
        let mut later = (field..initialisers.len()).filter_map(|index| Some((index, initialisers.get(index)?)));
        if let Some((index, initialiser)) = later.find(|(_, initialiser)| !initialiser.is_null()) {
            let distance = self.arg_count() + 1 + HEADER;
            self.make_room(distance + SPECIAL_SPAN)?;
            self.stack.frame().set(self.arg_count(), version.into());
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
