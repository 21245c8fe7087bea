//! Overload sets, and what any value accepts as a function.

use std::cell::Cell;

use crate::heap::{Allocated, Gc, Heap, List, Managed, Marker, Traced, Value};
use crate::vm::host::hooks::function_and_receiver;
use crate::vm::{Class, Function, Native, Vm};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Arity {
    pub fixed: usize,
    /// How many of the fixed parameters, from the last, have defaults.
    pub optional: usize,
    pub variadic: bool,
}

impl Arity {
    pub const fn exactly(count: usize) -> Self {
        Self { fixed: count, optional: 0, variadic: false }
    }

    /// As a script sees it, for a function whose first parameter gets the receiver.
    pub fn without_receiver(self) -> Self {
        let fixed = self.fixed.saturating_sub(1);
        Self { fixed, optional: self.optional.min(fixed), ..self }
    }

    /// The fewest arguments that it accepts.
    #[inline]
    pub fn least(self) -> usize {
        self.fixed - self.optional
    }

    /// `None` unless `function` is one script function or native.
    #[inline]
    pub fn of(function: Value) -> Option<Self> {
        match function.as_closure() {
            Some(closure) => Some(Function::of(closure).arity()),
            None => function.downcast::<Native>().map(|native| native.arity()),
        }
    }

    #[inline]
    pub fn accepts(self, count: usize) -> bool {
        count >= self.least() && (self.variadic || count <= self.fixed)
    }
}

impl std::fmt::Display for Arity {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (least, last) = (self.least(), if self.variadic { self.least() } else { self.fixed });
        match self.optional {
            _ if self.variadic => write!(formatter, "at least {least}"),
            0 => write!(formatter, "{least}"),
            1 => write!(formatter, "{least} or {last}"),
            _ => write!(formatter, "{least} to {last}"),
        }?;
        formatter.write_str(if last == 1 && least == 1 { " argument" } else { " arguments" })
    }
}

/// A function that chooses among others by the number of arguments.
pub struct OverloadSet {
    members: List,
    /// The member that each of the commonest counts goes to; null if there is none.
    by_count: [Cell<Value>; 6],
    /// Null, or what is called when no member fits and there are at least `fallback_least` arguments.
    fallback: Traced,
    fallback_least: Cell<usize>,
}

impl Managed for OverloadSet {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.members);
        marker.mark(self.fallback.get());
    }
}

impl OverloadSet {
    pub fn new(heap: &mut Heap) -> Allocated<Gc<Self>> {
        let members = List::new(heap)?;
        heap.boxed(Self {
            members,
            by_count: [const { Cell::new(Value::NULL) }; _],
            fallback: Traced::new(Value::NULL),
            fallback_least: Cell::new(0),
        })
    }

    /// Returns whether `function` is one script function or native, as it must be.
    pub fn add(&self, heap: &mut Heap, function: Value) -> Allocated<bool> {
        let Some(arity) = Arity::of(function) else { return Ok(false) };
        self.members.push(heap, function)?;
        for (_, chosen) in self.by_count.iter().enumerate().filter(|&(count, _)| arity.accepts(count)) {
            if Arity::of(chosen.get()).is_none_or(|earlier| earlier.variadic && !arity.variadic) {
                chosen.set(function);
            }
        }
        Ok(true)
    }

    /// Returns whether `function` is one script function or native, as it must be.
    pub fn set_fallback(&self, heap: &mut Heap, function: Value, least: usize) -> bool {
        let possible = Arity::of(function).is_some();
        if possible {
            self.fallback.set(heap, function);
            self.fallback_least.set(least);
        }
        possible
    }

    /// The functions of a set, which is null, one function or an overload set.
    pub fn members_of(set: Value) -> impl Iterator<Item = Value> {
        let several = set.downcast::<Self>().map(|overloads| overloads.members.iter());
        several.into_iter().flatten().chain(Arity::of(set).map(|_| set))
    }

    /// What a call goes to if no member fits; null if nothing.
    pub fn fallback(&self) -> Value {
        self.fallback.get()
    }

    #[cfg(feature = "snapshots")]
    pub fn fallback_least(&self) -> usize {
        self.fallback_least.get()
    }

    /// For an overload set, the member that it is known to choose for `count` arguments, or else null. Any other value
    /// comes back as it is.
    #[inline(always)]
    pub fn select_quickly(set: Value, count: usize) -> Value {
        set.downcast::<Self>().map_or(set, |overloads| overloads.by_count.get(count).map_or(Value::NULL, Cell::get))
    }

    /// The function of a set that a call with `count` arguments goes to.
    #[inline]
    pub fn select(set: Value, count: usize) -> Option<Value> {
        let Some(overloads) = set.downcast::<Self>() else {
            return Arity::of(set).filter(|arity| arity.accepts(count)).map(|_| set);
        };
        if let Some(known) = overloads.by_count.get(count).map(Cell::get).filter(|known| !known.is_null()) {
            return Some(known);
        }
        let mut variadic = None;
        for member in overloads.members.iter() {
            match Arity::of(member).filter(|arity| arity.accepts(count)) {
                Some(Arity { variadic: false, .. }) => return Some(member),
                Some(_) => variadic = variadic.or(Some(member)),
                None => {}
            }
        }
        let fallback = overloads.fallback.get();
        variadic.or((!fallback.is_null() && count >= overloads.fallback_least.get()).then_some(fallback))
    }

    /// A set with `function` in place of any member of its arity. The old set is unchanged. A variadic script
    /// function replaces any other, but a variadic native leaves an older one the calls that are too short for itself.
    pub fn with(heap: &mut Heap, set: Value, function: Value) -> Allocated<Value> {
        let is_hosts = function.downcast::<Native>().is_some_and(|native| !native.is_core());
        let stays = |&member: &Value| match Arity::of(member).zip(Arity::of(function)) {
            _ if is_hosts && member.downcast::<Native>().is_some_and(|native| native.is_newer) => false,
            Some((old, new)) if old.variadic && new.variadic => {
                function.as_closure().is_none() && old.fixed < new.fixed
            }
            Some((old, new)) if !old.variadic && !new.variadic => old.least() < new.least() || old.fixed > new.fixed,
            _ => true,
        };
        if !Self::members_of(set).any(|member| stays(&member)) {
            return Ok(function);
        }
        let overloads = Self::new(heap)?;
        // The first member that accepts a count gets it, so the new one goes before any that it overlaps.
        let overlaps = |member: Value| {
            Arity::of(member).zip(Arity::of(function)).is_some_and(|(old, new)| {
                old.variadic == new.variadic && (new.variadic || old.least() <= new.fixed && new.least() <= old.fixed)
            })
        };
        let leads = Self::members_of(set).filter(stays).any(overlaps);
        let members = leads.then_some(function).into_iter().chain(Self::members_of(set).filter(stays));
        members.chain((!leads).then_some(function)).try_for_each(|member| overloads.add(heap, member).map(drop))?;
        Ok(overloads.into())
    }
}

#[inline]
pub fn is_callable(value: Value) -> bool {
    value.as_closure().is_some()
        || value.downcast::<Native>().is_some()
        || value.downcast::<OverloadSet>().is_some()
        || value.downcast::<Class>().is_some()
        || function_and_receiver(value).is_some()
}

impl Vm {
    #[inline]
    pub fn is_callable(&self, value: Value) -> bool {
        is_callable(value)
    }

    /// Whether `function` can be called with `count` arguments.
    pub fn accepts(&self, function: Value, count: usize) -> bool {
        if let Some(class) = function.downcast::<Class>() {
            return class.version().accepts(count);
        }
        let (function, count) = function_and_receiver(function).map_or((function, count), |(it, _)| (it, count + 1));
        OverloadSet::select(function, count).is_some()
    }
}
