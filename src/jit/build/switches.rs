//! A run of comparisons with constants, as a binary search.

use super::conditions::Condition;
use super::memory::helper;
use super::*;
use crate::bytecode::{Comparison, Instruction, OperandKind, Register};
use crate::heap::Str;

/// Fewer cases are quicker tested in turn.
const LEAST_CASES: usize = 6;
/// More would make the graph too large, and then the function is interpreted, which has a table for them.
const MOST_CASES: usize = 400;
const MOST_IN_TURN: usize = 2;

#[derive(Clone, Copy)]
struct Choice {
    key: i64,
    constant: Value,
    target: Target,
}

impl Builder<'_> {
    /// The constants and the forward targets of the run that starts at the current instruction.
    fn choices(&mut self, subject: Register) -> Vec<(Value, Target)> {
        let mut choices = Vec::new();
        for (pc, instruction) in
            (self.spot.pc..).zip(&self.spot.source().code[self.spot.pc as usize..]).take(MOST_CASES)
        {
            let Instruction::JumpIfCompare { op: Comparison::Equal, left, right, when: true, target } = *instruction
            else {
                break;
            };
            let is_alike = left.as_register() == Some(subject)
                && target > pc
                && (choices.is_empty() || self.spot.outline.loop_at(pc).is_none());
            let (OperandKind::Constant(id), true) = (right.kind(), is_alike) else { break };
            let Some(constant) = self.vm.constant_for_compiler(self.spot.function, id) else { break };
            choices.push((constant, target));
        }
        choices
    }

    /// Builds the run of comparisons of `register` that starts here, if it is long and of one kind.
    pub fn switch(&mut self, register: Register) -> Option<()> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0 && site.count > 0)?;
        let choices = Some(self.choices(register)).filter(|choices| choices.len() >= LEAST_CASES)?;
        let kinds = choices.iter().fold(Types::NONE, |all, &(constant, _)| all | Types::of(constant));
        let (subject, after) = (self.read(register), self.spot.pc + choices.len() as Target);
        let seen = self.likely(subject, site.types[0]);
        let are_short =
            choices.iter().all(|(constant, _)| constant.as_string().is_none_or(|text| text.len() < Str::LONG));
        let are_tiny = choices.iter().all(|(constant, _)| constant.as_string().is_none_or(|text| text.len() <= 1));
        let (key, key_of): (_, fn(Value) -> i64) = if (kinds | seen).is_within(Types::SMALL) {
            (self.int(subject, seen), |constant| constant.double() as i64)
        } else if !kinds.meets(Types::NUMBER) && are_tiny {
            (self.boxed(subject), |constant| constant.bits() as i64)
        } else if kinds == Types::STRING && are_short {
            let hash = self.call_helper(helper!(helpers::short_hash), false, &[subject]);
            (hash, |constant| constant.as_string().map_or(0, |text| text.hash().into()))
        } else {
            return None;
        };
        // The first of equal cases wins, so the order among equal keys is kept.
        let mut sorted: Vec<Choice> = Vec::new();
        for (constant, target) in choices {
            let key = key_of(constant);
            self.hold(constant);
            sorted.insert(sorted.partition_point(|choice| choice.key <= key), Choice { key, constant, target });
        }
        let text = (kinds == Types::STRING && !are_tiny).then_some(subject);
        self.search(key, text, &sorted, after);
        Some(())
    }

    /// If the key is the hash of `text`, an equal key is not yet a match.
    fn search(&mut self, key: NodeId, text: Option<NodeId>, choices: &[Choice], otherwise: Target) {
        let middle = choices.partition_point(|choice| choice.key < choices[choices.len() / 2].key);
        if choices.len() > MOST_IN_TURN && middle > 0 {
            let pivot = self.word(choices[middle].key as u64);
            let upper = self.only_if(Condition::of(Test::Less, key, pivot));
            self.search(key, text, &choices[..middle], otherwise);
            self.resume(upper);
            return self.search(key, text, &choices[middle..], otherwise);
        }
        for choice in choices {
            let is_key = self.has_bits(key, choice.key as u64);
            let Some(text) = text else {
                self.jump_if(is_key, choice.target);
                continue;
            };
            let mut others = Vec::from_iter(self.only_if(is_key));
            let constant = self.boxed_constant(choice.constant);
            let is_equal = self.call_helper(helper!(helpers::equal), false, &[text, constant]);
            let is_equal = self.has_bits(is_equal, Value::TRUE.bits());
            self.jump_if(is_equal, choice.target);
            others.extend(self.take_edge());
            self.merge(others, None);
        }
        self.jump(otherwise);
    }
}
