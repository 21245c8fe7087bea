//! Suggestions for the errors of running scripts.

use super::spelling::{LONGEST, suggestion};

/// As [`suggestion`], in a small, fixed amount of work, for an error that a script can cause over and over. Among very
/// many names, or many that are alike, it considers only the first.
pub fn quick_suggestion<'a>(wrong: &[u8], known: impl Iterator<Item = &'a [u8]>) -> String {
    const MOST_NAMES: usize = 512;
    /// Comparing two names takes the product of their lengths.
    const MOST_STEPS: usize = LONGEST * LONGEST;
    if wrong.len() > LONGEST {
        return String::new();
    }
    let letters = |name: &[u8]| name.iter().fold(0u64, |set, byte| set | 1 << (byte.to_ascii_lowercase() % 64));
    let (own, allowed, mut steps) = (letters(wrong), (wrong.len() + 1) / 3, 0);
    // An edit brings in one letter at most, and takes out one.
    let may_be_near = |name: &&[u8]| {
        name.len().abs_diff(wrong.len()) <= allowed
            && [own & !letters(name), letters(name) & !own].iter().all(|odd| odd.count_ones() as usize <= allowed)
    };
    let is_affordable = |name: &&[u8]| {
        steps += name.len() * wrong.len();
        steps - name.len() * wrong.len() < MOST_STEPS
    };
    suggestion(wrong, known.take(MOST_NAMES).filter(may_be_near).take_while(is_affordable))
}
