//! Finding what `container.name(...)` calls, and the other instructions of classes.
//!
//! A site rewrites its own handler for the kind of container that it sees. For a map or a struct, that is the handler
//! of a plain field. What the other handlers keep in the site is not traced: it lives as long as the VM, or is used
//! only for an object whose layout shows that it is still alive.

use super::cache::{Cache, CacheLine, Found};
use super::field::{Site, get_missed, getting, got};
use super::source::{self, FIRST_WORD, Kind, Pair, Source, first, some, with_source};
use super::{Flow, Frame, Handler, Ip, OPERATOR_RETURNS, Vm, bits, charged, next, portable, write};
use crate::heap::{Gc, Str, Type, Value};
use crate::vm::exec::lower::quick;
use crate::vm::exec::stack::{HEADER, SPECIAL_SPAN, Special};
use crate::vm::{COSTLY_NAME, Class, ClassVersion, Function, Method, Strand, StrandKind, Userdata};

/// Operands: destination, container, then the words of a field's site.
pub fn get_method(container: Kind) -> Option<Handler> {
    with_source!(container, [Register, Global, Captured, CapturedCell], C => some(learn::<C>))
}

/// As [`get_method`], with the base class as the container.
pub fn get_super(base: Kind) -> Option<Handler> {
    with_source!(base, [Register, Captured, CapturedCell], C => some(of_class::<C, true>))
}

impl Site {
    /// The name, unless looking it up takes fuel.
    fn plain_name(self) -> Option<Str> {
        self.name().as_string().filter(|name| name.len() < COSTLY_NAME)
    }

    /// The function of a site that expects one layout. It is in place of the cache.
    #[inline(always)]
    fn function(self) -> Value {
        self.cache().0.word(0)
    }

    fn expect(self, layout: u32, function: Value) {
        self.0.set_word(0, Found::new(layout, 0));
        self.cache().0.set_word(0, function);
        self.cache().0.set_word(1, 0u64);
    }

    fn forget(self) {
        self.0.set_word(0, Found::NOTHING);
        Cache::empty().into_iter().enumerate().for_each(|(index, word)| self.cache().0.set_word(index, word));
    }
}

/// The site has not run, or does not expect this kind of container.
#[cold]
#[inline(never)]
fn learn<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    /// `None` leaves this one to the slow path.
    #[inline(never)]
    fn handler<C: Source>(vm: &Vm, site: Site, container: Value) -> Option<Handler> {
        let name = site.plain_name()?;
        let (layout, function, handler): (_, _, Handler) = if let Some(version) = ClassVersion::of(container)
            && let Some(method) = version.method(name)
        {
            (container.as_record().filter(|record| !record.holds_references())?.layout(), method, of_instance::<C>)
        } else if let Some(userdata) = container.downcast::<Userdata>() {
            (0, userdata.ty.method(name)?.into(), of_host_type::<C>)
        } else if Vm::has_core_methods(container) {
            (0, vm.known_core_method(crate::heap::Key::of_string(name))?, of_core_type::<C>)
        } else if Strand::of(container, StrandKind::Fiber).is_some() {
            (0, Vm::fiber_method(name.bytes())?.into(), of_fiber::<C>)
        } else {
            // Anything but a container is an error, or stands for a global that the slow path has to read.
            let is_class = container.downcast::<Class>().is_some();
            (is_class || container.is_container()).then(|| site.forget())?;
            return Some(if is_class { of_class::<C, false> } else { get_missed::<C> });
        };
        site.expect(layout, function);
        Some(handler)
    }
    match handler::<C>(vm, getting::<C>(ip), C::get(first(ip), frame, accumulator)) {
        Some(handler) => {
            ip.set_handler(handler);
            next(ip, frame, vm, accumulator)
        }
        None => portable(ip, frame, vm, 0.0),
    }
}

fn of_instance<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[cold]
    #[inline(never)]
    fn missed<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        getting::<C>(ip).forget();
        ip.set_handler(of_instances::<C>);
        next(ip, frame, vm, accumulator)
    }
    let (container, site) = (C::get(first(ip), frame, accumulator), getting::<C>(ip));
    match container.as_record() {
        Some(record) if record.layout() == site.expected().layout() => {
            got::<C>(ip, frame, vm, container, site.function())
        }
        _ => missed::<C>(ip, frame, vm, accumulator),
    }
}

/// For instances of several classes. The cache has the index of the method for each layout.
fn of_instances<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[cold]
    #[inline(never)]
    fn missed<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        #[inline(never)]
        fn find(vm: &mut Vm, frame: Frame, site: Site, container: Value) -> Option<Value> {
            let (version, name, record) = (ClassVersion::of(container)?, site.plain_name()?, container.as_record()?);
            let (method, index) = (version.method(name)?, version.index_of(name)?);
            if !record.holds_references() {
                site.cache().put(vm, frame, CacheLine { found: Found::new(record.layout(), index), shape: None });
            }
            Some(method)
        }
        let container = C::get(first(ip), frame, accumulator);
        match find(vm, frame, getting::<C>(ip), container) {
            Some(method) => got::<C>(ip, frame, vm, container, method),
            None => portable(ip, frame, vm, 0.0),
        }
    }
    let container = C::get(first(ip), frame, accumulator);
    let known = container.as_record().and_then(|record| Some((record, getting::<C>(ip).cache().get(record.layout())?)));
    let Some((record, line)) = known else { return missed::<C>(ip, frame, vm, accumulator) };
    // SAFETY: only the layouts of instances are put in this cache.
    let version = unsafe { Gc::<ClassVersion>::from_value(record.ty().class.get()) };
    got::<C>(ip, frame, vm, container, version.function_at(line.found.index()))
}

/// A static function, or with `IS_SUPER` a method. The site knows the class by the layout of its instances.
fn of_class<C: Source, const IS_SUPER: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[cold]
    #[inline(never)]
    fn missed<C: Source, const IS_SUPER: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        #[inline(never)]
        fn find(site: Site, class: Value, is_super: bool) -> Option<Value> {
            let (version, name) = (class.downcast::<Class>()?.version(), site.plain_name()?);
            let function = if is_super { version.method(name) } else { version.static_function(name) }?;
            site.expect(version.ty.layout(), function);
            Some(function)
        }
        let container = C::get(first(ip), frame, accumulator);
        match find(getting::<C>(ip), container, IS_SUPER) {
            Some(function) => got::<C>(ip, frame, vm, container, function),
            None => portable(ip, frame, vm, 0.0),
        }
    }
    let (container, site) = (C::get(first(ip), frame, accumulator), getting::<C>(ip));
    match container.downcast::<Class>().and_then(|class| class.version_if_made()) {
        Some(version) if version.ty.layout() == site.expected().layout() => {
            got::<C>(ip, frame, vm, container, site.function())
        }
        _ => missed::<C, IS_SUPER>(ip, frame, vm, accumulator),
    }
}

fn of_host_type<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (container, function) = (C::get(first(ip), frame, accumulator), getting::<C>(ip).function());
    // SAFETY: `learn` put a method there.
    let method = unsafe { Gc::<Method>::from_value(function) };
    match container.downcast::<Userdata>() {
        Some(userdata) if method.ty == Some(userdata.ty) => got::<C>(ip, frame, vm, container, function),
        _ => learn::<C>(ip, frame, vm, accumulator),
    }
}

fn of_core_type<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let container = C::get(first(ip), frame, accumulator);
    match Vm::has_core_methods(container) {
        true => got::<C>(ip, frame, vm, container, getting::<C>(ip).function()),
        false => learn::<C>(ip, frame, vm, accumulator),
    }
}

fn of_fiber<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let container = C::get(first(ip), frame, accumulator);
    match Strand::of(container, StrandKind::Fiber) {
        Some(_) => got::<C>(ip, frame, vm, container, getting::<C>(ip).function()),
        None => learn::<C>(ip, frame, vm, accumulator),
    }
}

/// Operands: destination, the value, the class.
pub fn is_instance(class: Kind) -> Option<Handler> {
    fn test<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        let operands = Pair::<source::Register, C>::read(ip, frame, accumulator);
        let Some(class) = operands.right.downcast::<Class>() else { return portable(ip, frame, vm, accumulator) };
        let answer = ClassVersion::of(operands.left).is_some_and(|version| version.extends(class));
        operands.commit(ip, frame);
        write(ip, frame, vm, answer.into(), FIRST_WORD + C::WORDS)
    }
    with_source!(class, [Register, Global, Captured, CapturedCell], C => some(test::<C>))
}

/// Operands: destination, the value, the type.
pub fn is_struct(value: Kind) -> Option<Handler> {
    fn test(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
        let ty = ip.word::<Gc<Type>>(FIRST_WORD);
        let answer = frame.get(ip.short(1)).as_record().is_some_and(|record| record.ty().is_version_of(&ty));
        write(ip, frame, vm, answer.into(), FIRST_WORD + 1)
    }
    (value == Kind::Register).then_some(test)
}

/// Calls the method for an operator. The VM's accumulator has the left operand, and its `ip` is the next instruction.
#[inline(never)]
pub(super) fn call_operator<const OP: u8>(ip: Ip, frame: Frame, vm: &mut Vm, right: f64) -> Flow {
    let left = vm.stack.accumulator();
    let method = ClassVersion::of(left).map_or(Value::NULL, |version| version.binary_operator(OP.into()));
    let Some(closure) = method.as_closure().filter(|closure| closure.quick_arity() == quick::method(1)) else {
        return portable(ip, frame, vm, 0.0);
    };
    let distance = usize::from(Function::of(frame.closure()).source().register_count) + HEADER;
    let (pause, above, entry) = (frame.above(distance), frame.above(distance + SPECIAL_SPAN), Ip::new(closure.entry()));
    if !vm.stack.fits_function(above, entry) || !vm.stack.descend() {
        return portable(ip, frame, vm, 0.0);
    }
    pause.set_pause(Special::Operator, distance, ip.short(0).into());
    pause.set_link(vm.stack.ip());
    above.set_link(OPERATOR_RETURNS.ip());
    above.set_callee(method);
    above.set(0usize, left);
    above.set(1usize, bits(right));
    charged(entry, above, vm, 0.0, entry.entry_fuel())
}
