//! What a call of a native costs and gives.

use super::amount::{Amount, Blame, Construct, Cost};
use super::analysis::{Analysis, Outcome};
use super::assumptions::Assumption;
use super::effects::{BYTES_PER_FUEL, ELEMENTS_PER_FUEL};
use super::iteration::range_of;
use super::range::Range;
use super::value::Value;
use super::{Allocation, Gives, Hooks, Model};

/// No number's display is longer.
const LONGEST_NUMBER: u64 = 22;
/// Changing the case of a byte takes no more fuel, and makes no more bytes.
const CASE_FUEL_PER_BYTE: u64 = 20;
const CASE_GROWTH: u64 = 3;

impl Analysis<'_> {
    pub fn native(&mut self, id: u32, arguments: &[Value], blame: impl Fn(Construct) -> Blame) -> Outcome {
        let native = std::rc::Rc::clone(&self.natives[id as usize]);
        let argument = |position: usize| arguments.get(position).copied().unwrap_or(Value::Any);
        let unknown = |cost| Outcome { cost, value: Value::Any };
        let free = |value| Outcome { cost: Cost::ZERO, value };
        let sized = |size: Option<u64>, per_fuel: u64, construct| {
            Cost::fuel(size.map_or(Amount::Unlimited(blame(construct)), |size| Amount::Finite(size / per_fuel)))
        };
        let mut outcome = match (native.model, argument(0)) {
            (Model::Display, value @ Value::String { .. }) => free(value),
            (Model::Display, Value::Number(_)) => self.giving(Gives::String { bytes: LONGEST_NUMBER }, arguments),
            (Model::Varying | Model::Display, _) => unknown(Cost::unlimited(blame(Construct::VaryingNative(id)))),
            (Model::Unstated, _) => unknown(Cost::unlimited(blame(Construct::UnstatedNative(id)))),
            (Model::Stated(price), _) => {
                if arguments.iter().any(|argument| argument.may_be_container()) {
                    self.assumptions.endanger(Assumption::OwnLength);
                }
                unknown(Cost::of_host(price))
            }
            (Model::Push, list) => unknown(self.growth_of_list(list, 1, blame(Construct::Push))),
            (Model::Free(gives), _) => self.giving(gives, arguments),
            (Model::Reads { position, bytes_per_fuel, gives }, _) => {
                let bytes = self.string_bytes(argument(position));
                self.longest_message = self.longest_message.max(bytes.unwrap_or(0));
                self.giving(gives, arguments).after(sized(bytes, bytes_per_fuel, Construct::ReadingNative(id)))
            }
            (Model::Scans { gives }, list) => {
                let items = self.items_in(list);
                self.giving(gives, arguments).after(sized(items, ELEMENTS_PER_FUEL, Construct::ScanningNative(id)))
            }
            (Model::ChangesCase, string) => match self.string_bytes(string) {
                // The result must not be longer than the host has stated that any string is.
                Some(bytes) if bytes <= self.longest_string.unwrap_or(u64::MAX) / CASE_GROWTH => {
                    self.allocate_once(None, 1, Allocation::TextBuffer);
                    let fuel = Cost::fuel(Amount::Finite(bytes.saturating_mul(CASE_FUEL_PER_BYTE)));
                    self.giving(Gives::String { bytes: bytes * CASE_GROWTH }, arguments).after(fuel)
                }
                _ => unknown(Cost::unsized_work(blame(Construct::ReadingNative(id)))),
            },
            (Model::Raises, value) => unknown(self.raising(value, blame(Construct::ReadingNative(id)))),
            (Model::Freezes, value) => {
                self.settle_namespace(value, true);
                free(match value {
                    Value::List { made_with } if self.known.is_declaring => Value::FrozenList { items: made_with },
                    _ => value,
                })
            }
        };
        if native.by_copy.iter().any(|&position| argument(position).may_be_container()) {
            outcome = outcome.after(Cost::unsized_work(blame(Construct::Copy)));
        }
        outcome
    }

    /// The message of an error that is no string is its display.
    fn raising(&mut self, value: Value, blame: Blame) -> Cost {
        let text = self.text_of(value, blame);
        let Some(bytes) = text.bytes else {
            return if let Value::String { .. } = value { Cost::fuel(text.cost.fuel) } else { text.cost };
        };
        self.longest_message = self.longest_message.max(bytes);
        if let Value::String { .. } = value {
            return text.cost;
        }
        self.allocate_once(None, 1, Allocation::TextBuffer);
        let message = self.allocation(Allocation::String { bytes });
        text.cost.then(Cost { fuel: Amount::Finite(bytes / BYTES_PER_FUEL), ..message })
    }

    /// The most items that `value` has if it is a list or a range.
    pub fn items_in(&mut self, value: Value) -> Option<u64> {
        match value {
            Value::Range { items, .. } => items,
            Value::FrozenList { items } => Some(items),
            Value::List { made_with } => self.assumptions.rely_on(Assumption::OwnLength).then_some(made_with),
            Value::Any => self.stated_size().filter(|_| self.assumptions.rely_on(Assumption::StatedLength)),
            _ => Some(0),
        }
    }

    fn length_of(&mut self, value: Value) -> Value {
        if value == Value::Any && self.hooks != Hooks::None {
            return Value::NUMBER;
        }
        let Some(characters) = self.string_bytes(value) else { return Value::NUMBER };
        let most = self.items_in(value).map(|items| items.max(characters) as f64);
        most.map_or(Value::NUMBER, |most| Value::Number(Range::of(0.0).join(Range::of(most))))
    }

    fn giving(&mut self, gives: Gives, arguments: &[Value]) -> Outcome {
        let range = |position: usize| arguments.get(position).and_then(|it| it.number()).unwrap_or(Range::ANY);
        let fold = |with: fn(Range, Range) -> Range| Outcome {
            cost: Cost::fuel(Amount::Finite(arguments.len() as u64 / ELEMENTS_PER_FUEL)),
            value: Value::Number((1..arguments.len()).map(range).fold(range(0), with)),
        };
        let made = |allocation, value| Outcome { cost: self.allocation(allocation), value };
        let value = match gives {
            Gives::String { bytes } => return made(Allocation::String { bytes }, Value::String { bytes: Some(bytes) }),
            Gives::Table => return made(Allocation::Map { entries: 0 }, Value::Map { made_with: 0 }),
            Gives::Range => {
                let (zero, one) = (Range::of(0.0), Range::of(1.0));
                let bounds = match arguments.len() {
                    1 => [zero, range(0), one],
                    2 => [range(0), range(1), one],
                    _ => [range(0), range(1), range(2)],
                };
                return made(Allocation::Range, range_of(bounds));
            }
            Gives::Minimum => return fold(Range::minimum),
            Gives::Maximum => return fold(Range::maximum),
            Gives::Anything => Value::Any,
            Gives::Number => Value::NUMBER,
            Gives::Length => self.length_of(arguments.first().copied().unwrap_or(Value::Any)),
            Gives::Simple => Value::Simple { truth: None },
            Gives::Clamped => Value::Number(range(0).clamped(range(1), range(2))),
        };
        Outcome { cost: Cost::ZERO, value }
    }
}
