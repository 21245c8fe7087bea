//! A script's range.

use std::ops;

use crate::api::conversion::{Converted, FromValue, Input, IntoValue, Mismatch, Output, Written};
use crate::api::{Error, Result};
use crate::heap;

/// What a script's `range(start, end, step)` gives. It never changes, so it is copied. Rust's `start..end` converts
/// to and from one whose step is 1.
///
/// ```
/// let mut vm = zym::Vm::new();
/// let countdown: zym::Range = vm.eval("range(3, 0, -1)")?;
/// assert_eq!(Vec::from_iter(countdown.iter()), [3.0, 2.0, 1.0]);
/// assert_eq!(vm.call::<u32>("length", (2..5,))?, 3);
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Range(heap::Range);

impl Range {
    /// A step of 0, a NaN, or an infinite start or step is an error.
    pub fn new(start: f64, end: f64, step: f64) -> Result<Self> {
        let refusal = || Error::new(format!("There is no range from {start} to {end} in steps of {step}"));
        heap::Range::new(start, end, step).map(Self).ok_or_else(refusal)
    }

    /// Its first number, unless it is empty.
    pub fn start(&self) -> f64 {
        self.0.start()
    }

    /// What its numbers stop short of.
    pub fn end(&self) -> f64 {
        self.0.end()
    }

    /// Negative if it counts down.
    pub fn step(&self) -> f64 {
        self.0.step()
    }

    /// How many numbers it has, which may be infinite.
    pub fn length(&self) -> f64 {
        self.0.length()
    }

    /// The numbers that a script's loop over it gets.
    pub fn iter(&self) -> impl Iterator<Item = f64> + use<> {
        let range = self.0;
        (0u64..).map_while(move |index| range.get(index as f64))
    }
}

impl PartialEq for Range {
    fn eq(&self, other: &Self) -> bool {
        (self.start(), self.end(), self.step()) == (other.start(), other.end(), other.step())
    }
}

impl std::fmt::Debug for Range {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "range({}, {}, {})", self.start(), self.end(), self.step())
    }
}

impl FromValue for Range {
    fn from_value(input: Input<'_>) -> Converted<Self> {
        input.value.downcast::<heap::Range>().map(|range| Self(*range)).ok_or_else(|| input.expected("a range"))
    }
}

impl IntoValue for Range {
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        Ok(Written::new(output.vm.heap.boxed(self.0)?))
    }
}

impl Input<'_> {
    /// The start and the end of a range whose step is 1.
    pub(crate) fn range_ends(&mut self) -> Converted<[heap::Value; 2]> {
        match self.read::<Range>()? {
            range if range.step() == 1.0 => Ok([range.start(), range.end()].map(heap::Value::number)),
            range => Err(Mismatch::new(format_args!("expected a range whose step is 1, found {range:?}"))),
        }
    }
}

impl<T: FromValue> FromValue for ops::Range<T> {
    fn from_value(mut input: Input<'_>) -> Converted<Self> {
        let [start, end] = input.range_ends()?;
        Ok(T::from_value(input.part(start)?)?..T::from_value(input.part(end)?)?)
    }
}

impl<T: IntoValue> IntoValue for ops::Range<T> {
    fn into_value(self, mut output: Output<'_>) -> Converted<Written<'_>> {
        let ends = output.inner(self.start)?.as_number().zip(output.inner(self.end)?.as_number());
        let (start, end) = ends.ok_or_else(|| Mismatch::new("the ends of a range must be numbers"))?;
        Range::new(start, end, 1.0).map_err(|error| Mismatch::new(error.message()))?.into_value(output)
    }
}
