//! What it costs to turn values into text, in a template or for an error.

use super::amount::{Amount, Blame, Construct, Cost};
use super::analysis::Analysis;
use super::effects::BYTES_PER_FUEL;
use super::value::{Path, Value};
use super::walk::Walk;
use super::{Allocation, Hooks};
use crate::bytecode::{Operand, StringId};
use crate::support::format_spec::FormatSpec;

/// No number is longer in a template, without a spec.
const LONGEST_PLAIN_NUMBER: u64 = 25;
/// What a number can have beside the digits of its whole part and its decimals: a sign, a point, an exponent or `%`,
/// and the two more digits of a percentage.
const NUMBER_TRIMMINGS: u64 = 10;
const DEFAULT_DECIMALS: u64 = 6;
const MOST_WHOLE_DIGITS: u64 = 309;
const MOST_BINARY_DIGITS: u64 = 54;
/// The text of a value that is no container has at most two names in it, and this much else.
const LONGEST_FRAME: u64 = 96;

/// The most bytes that a value's text has, and what writing it costs.
#[derive(Clone, Copy)]
pub struct Text {
    pub bytes: Option<u64>,
    pub cost: Cost,
}

impl Analysis<'_> {
    /// The display of a container stops once it is past the longest string. Each of its steps takes a unit of fuel,
    /// and writes at least one byte for each that it has taken.
    pub fn text_of(&self, value: Value, blame: Blame) -> Text {
        let sized = |bytes: u64, steps: u64| Text {
            bytes: Some(bytes),
            cost: Cost::fuel(Amount::Finite(steps.saturating_add(bytes / BYTES_PER_FUEL))),
        };
        match (value, self.longest_string) {
            (Value::Number(_) | Value::Counter(_), _) => sized(LONGEST_PLAIN_NUMBER, 0),
            (Value::String { bytes: Some(bytes) }, _) => sized(bytes, 0),
            (Value::String { bytes: None }, Some(longest)) => sized(longest, 0),
            (_, None) => Text { bytes: None, cost: Cost::unsized_work(blame) },
            (_, Some(longest)) => {
                let steps = if value.may_be_container() { longest.saturating_add(2) } else { 0 };
                let text = sized(longest.saturating_mul(4).saturating_add(LONGEST_FRAME), steps);
                let hooks = match self.hooks {
                    _ if !value.may_be_container() => Cost::ZERO,
                    Hooks::None => Cost::ZERO,
                    Hooks::Stated(price) => Cost::of_host(price).times(Amount::Finite(steps)),
                    Hooks::Unstated => Cost::unlimited(Blame { construct: Construct::Hook, ..blame }),
                };
                Text { cost: text.cost.then(hooks), ..text }
            }
        }
    }
}

fn formatted_number(value: Value, spec: &FormatSpec) -> u64 {
    let magnitude = value.number().map_or(f64::INFINITY, |range| range.magnitude());
    let whole_digits = (magnitude.max(1.0).log10() as u64).saturating_add(2).min(MOST_WHOLE_DIGITS);
    let digits = if spec.notation.is_some_and(|it| it.is_whole()) { MOST_BINARY_DIGITS } else { whole_digits };
    let decimals = spec.precision.map_or(DEFAULT_DECIMALS, u64::from);
    (digits + digits / 3 + decimals + NUMBER_TRIMMINGS).max(2 * LONGEST_PLAIN_NUMBER)
}

impl Walk<'_, '_> {
    pub fn format(&mut self, src: Operand, spec: Option<StringId>, path: &mut Path) -> Value {
        let (value, blame) = (self.value(path, src), self.blame(Construct::Template));
        let Some(spec) = spec else {
            if value.number().is_some() || matches!(value, Value::String { .. }) {
                return value;
            }
            let text = self.analysis.text_of(value, blame);
            self.make_string(text, path);
            return Value::Any;
        };
        let spec = self.code.program.strings.get(spec);
        path.charge(Cost::fuel(Amount::Finite(spec.len() as u64 / BYTES_PER_FUEL)));
        let Ok(spec) = FormatSpec::parse(spec) else { return Value::Any };
        let padding = u64::from(spec.width) * spec.fill.len_utf8() as u64;
        let number = formatted_number(value, &spec);
        let mut text = match value.number().is_some() || spec.needs_number() {
            true => Text { bytes: Some(0), cost: Cost::ZERO },
            false => self.analysis.text_of(value, blame),
        };
        let number = if matches!(value, Value::String { .. }) { 0 } else { number };
        text.bytes = text.bytes.map(|bytes| bytes.max(number).saturating_add(padding));
        text.cost = text.cost.then(Cost::fuel(Amount::Finite((number + padding) / BYTES_PER_FUEL)));
        Value::String { bytes: self.make_string(text, path) }
    }

    pub fn concat(&mut self, parts: &[Operand], path: &mut Path) -> Value {
        let mut whole = Text { bytes: Some(0), cost: Cost::ZERO };
        for &part in parts {
            let text = self.analysis.text_of(self.value(path, part), self.blame(Construct::Template));
            whole.bytes = whole.bytes.zip(text.bytes).map(|(so_far, more)| so_far.saturating_add(more));
            whole.cost = whole.cost.then(text.cost);
        }
        Value::String { bytes: self.make_string(whole, path) }
    }

    /// Charges for writing a template's text and making a string of it. Gives the most bytes in that.
    fn make_string(&mut self, text: Text, path: &mut Path) -> Option<u64> {
        path.charge(text.cost);
        self.analysis.allocate_once(None, 1, Allocation::TextBuffer);
        let bytes = text.bytes.map(|bytes| bytes.min(self.analysis.longest_string.unwrap_or(bytes)));
        bytes.inspect(|&bytes| self.allocate(path, Allocation::String { bytes }))
    }
}
